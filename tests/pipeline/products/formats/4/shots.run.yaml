# Pass this file as --config to repeat the run. `provenance` is never read as settings.
version: 4
method: smbd-spg
solver: fast
sparsity: auto
iterations: auto
tolerance: 0.02
wavelet:
  length_ms: auto
  length_samples: auto
  phase_deg: auto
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
  traces: auto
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
    bytes: 28560
    sha256: 3575f81d7db3dc01b67c24047bb939193fd4062f100040b40f78a39c441e2a6e
  wavelet_file: null
  trial: {}
  outputs:
    reflectivity: shots.sgy
  libraries:
    numpy: 2.4.6
    numba: 0.68.1
    scipy: 1.17.1
  input_path: land.sgy
  output_bytes:
    reflectivity: 28560
    wavelets: 4356
    patches: 221
    stations: 765
    station_filters: 17580
  method: smbd-spg
  traces: 24
  patches: 1
  explained: 0.8518
  sparsity: 0.4738
  statuses:
    ok: 1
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
    dominant_hz: 23.7
    band_hz:
    - 3.47
    - 48.6
    shaped_hz:
    - 4.63
    - 30.9
    shaped_bands:
    - - 400.0
      - 4.63
      - 30.9
    shaped_taper: 1.9
    wavelet_length_ms: 512.0
    patch_length_ms: 768.0
    patch_traces: 128
    patch_inlines: 61
    patch_overlap: 0.25
    joins: []
    stations:
      sources: 3
      receivers: 12
      reversed: 0
      dead: 0
    earth_sparseness: 0.37
    coherence: 0.84
    roughness: 0.0
    sparsity: 0.26
    wavelet_kind: minimum phase
    kind_confidence: 0.99
    phase_source: assumed
    phase_deg: 64
    phase_confidence: null
    ringing_ms: []
    time_zero: onset
    q: 200.0
  remarks:
  - The wavelet is taken as minimum phase (confidence 0.99 that it is causal), with a Q of about 200.
    Time zero is its onset.
  - 'Detail above the data''s band is only partly real: a test on withheld frequencies gives a correlation
    of 0.62.'
  - The filters of 3 sources and 12 receivers were taken out. Their levels scatter by 3.3 dB and are left
    in; their delays scatter by 3.3 ms and are left in.
  warnings: []
  verdict: 'There was little to gain: the shaped result has an effective bandwidth of 31.1 Hz, against
    29.4.'
  signal_lost: 0.0
  bandwidth_hz:
    input: 29.4
    result: 66.0
    shaped: 31.1
  places: []
  sharper: false
  noise_removed: 0.1482
  echoes: []
  beyond_band: 0.62
  checked_patches: 1
  side_lobe_added: 0.01
  amplitude_change_db: 0.1
  written_phase_deg: 79
