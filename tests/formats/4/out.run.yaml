# Pass this file as --config to repeat the run. `provenance` is never read as settings.
version: 4
method: smbd-spg
solver: fast
sparsity: 0.5
iterations: auto
tolerance: 0.02
wavelet:
  length_ms: auto
  length_samples: auto
  phase_deg: 30.0
  time_zero: auto
  file: none
  fixed: true
  file_interval_ms: auto
  file_zero_ms: auto
  start: spectrum
  smoothing: 11
  damping: 1.0
stations:
  enabled: true
  remove_delays: false
  remove_levels: false
  remove_reversals: false
noise:
  source: fk
  start_ms: auto
  end_ms: auto
  rms: auto
time:
  start_ms: auto
  end_ms: auto
design:
  start_ms: auto
  end_ms: auto
  first_trace: auto
  last_trace: auto
patch:
  length_ms: auto
  traces: 4
  inlines: auto
  overlap: auto
  joins: true
refine:
  denoise: true
  bursts: true
  local_noise: true
  noise_colour: true
  noise_ceiling: true
  local_prior: true
  reweight: true
  free_wavelet: true
  local_wavelet: true
  dispersion: true
  ringing: true
  blueing: true
input:
  byte_order: auto
  sample_format: auto
  interval_ms: auto
  samples: auto
  whole_traces: false
  unit: auto
  weighting: true
geometry:
  kind: auto
  inline_byte: auto
  crossline_byte: auto
  gather_byte: auto
edit:
  mutes: true
  nulls: true
  glitches: true
  spikes: true
  wild_traces: true
  clipping: true
  bias: true
  hum: true
output:
  plain: false
  history: false
  low_hz: auto
  high_hz: auto
smbd:
  sparsity_weight: 4.0
  epsilon: 0.0001
  step_rad: 0.2
  iterations: 800
  signal_loss: 0.05
modified_smbd:
  sparsity_weight: 2.5
  data_weight: 30.0
  wavelet_weight: 0.001
  iterations: 10
f_smbd:
  length_samples: 51
  epsilon: 1.0
  step_rad: 0.02
  iterations: 500
  signal_loss: 0.05
predictive:
  length_ms: auto
  gap_ms: auto
  prewhitening_percent: 0.1
  each_trace: false
provenance:
  program: 4.0.0
  input:
    bytes: 9360
    sha256: eab7048b01c1c274dc0845b336995125d956978524112834de33375ce7665586
  wavelet_file: null
  trial: {}
  outputs:
    reflectivity: out.sgy
  libraries:
    numpy: 2.4.6
    numba: 0.68.1
    scipy: 1.17.1
  input_path: in.sgy
  output_bytes:
    reflectivity: 9360
    wavelets: 4840
    patches: 271
  method: smbd-spg
  traces: 8
  patches: 2
  explained: 0.9692
  sparsity: 0.7084
  statuses:
    ok: 2
  damage:
    dead_traces: 0
    wild_traces: 0
    biased_traces: 0
    muted_samples: 0
    non_finite_samples: 0
    spikes: 0
    clipped_samples: 0
    null_samples: 0
    glitch_samples: 0
    humming_traces: 0
  chosen:
    dominant_hz: 42.5
    band_hz:
    - 11.7
    - 58.6
    shaped_hz:
    - 15.6
    - 37.6
    shaped_bands:
    - - 120.0
      - 15.6
      - 37.6
    shaped_taper: 1.9
    wavelet_length_ms: 188.0
    patch_length_ms: 424.0
    patch_traces: 4
    patch_inlines: 1
    patch_overlap: 0.25
    joins: []
    stations: null
    earth_sparseness: 1.0
    coherence: 0.82
    roughness: 1.0
    sparsity: 0.5
    wavelet_kind: null
    kind_confidence: null
    phase_source: given
    phase_deg: 30
    phase_confidence: null
    ringing_ms: []
    time_zero: envelope
  remarks:
  - The wavelet's phase was given, and is 30 deg at its peak.
  - 'Detail above the data''s band is only partly real: a test on withheld frequencies gives a correlation
    of 0.67.'
  warnings: []
  verdict: 'There was little to gain: the shaped result has an effective bandwidth of 37.2 Hz, against
    40.1.'
  signal_lost: null
  bandwidth_hz:
    input: 40.1
    result: 150.0
    shaped: 37.2
  places: []
  sharper: false
  noise_removed: 0.0308
  echoes: []
  beyond_band: 0.67
  checked_patches: 0
  side_lobe_added: -0.06
  amplitude_change_db: 0.8
  written_phase_deg: 30
