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
    bytes: 47760
    sha256: ff8ba8945d7d58732849b593bc014850d184e3b2b658ecf2d6859000dd14b87e
  wavelet_file: null
  trial: {}
  outputs:
    reflectivity: marine.sgy
  libraries:
    numpy: 2.4.6
    numba: 0.68.1
    scipy: 1.17.1
  input_path: sea.sgy
  output_bytes:
    reflectivity: 47760
    wavelets: 4884
    patches: 344
    echoes: 183
  method: smbd-spg
  traces: 24
  patches: 3
  explained: 0.9891
  sparsity: 0.3093
  statuses:
    ok: 3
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
    dominant_hz: 43.7
    band_hz:
    - 4.71
    - 117.0
    shaped_hz:
    - 6.28
    - 71.6
    shaped_bands:
    - - 264.0
      - 8.62
      - 66.9
    - - 528.0
      - 7.46
      - 72.0
    - - 792.0
      - 6.28
      - 71.6
    - - 1056.0
      - 5.67
      - 68.8
    - - 1320.0
      - 6.28
      - 72.6
    shaped_taper: 1.9
    wavelet_length_ms: 184.0
    patch_length_ms: 640.0
    patch_traces: 256
    patch_inlines: 1
    patch_overlap: 0.144
    joins: []
    stations: null
    earth_sparseness: 0.0
    coherence: 0.97
    roughness: 0.0
    sparsity: 0.0
    wavelet_kind: minimum phase
    kind_confidence: 0.99
    phase_source: estimated
    phase_deg: -79
    phase_confidence: 0.91
    ringing_ms:
    - 85.1
    time_zero: envelope
  remarks:
  - The wavelet is minimum phase, at -79 deg at its peak (confidence 0.91 that this is within 30 deg).
  - 'Detail above the data''s band is guesswork: a test on withheld frequencies gives a correlation of
    0.26.'
  - The water, or a surface layer, rings with a period of 80.3 to 90 ms. The autocorrelation there is
    0.52 in the input and 0.05 in the shaped result, where other lags have 0.04.
  warnings: []
  verdict: 'The shaped result is sharper than the input: it has an effective bandwidth of 86.4 Hz, against
    49.8.'
  signal_lost: 0.0
  bandwidth_hz:
    input: 49.8
    result: 110.0
    shaped: 86.4
  places: []
  sharper: true
  noise_removed: 0.0109
  echoes:
  - kind: water
    period_ms:
    - 80.3
    - 90.0
    before: 0.52
    after: 0.05
    worst: 0.05
    other_lags: 0.04
  beyond_band: 0.26
  checked_patches: 3
  side_lobe_added: -0.01
  amplitude_change_db: 0.0
  written_phase_deg: -79
