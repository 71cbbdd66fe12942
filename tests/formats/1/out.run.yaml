# Pass this file as --config to repeat the run. `provenance` is never read as settings.
version: 1
method: smbd-spg
solver: fast
sparsity: 0.5
iterations: auto
tolerance: 0.02
wavelet:
  length_ms: auto
  length_samples: auto
  phase_deg: 30.0
  file: none
  fixed: true
  file_interval_ms: auto
  file_zero_ms: auto
  start: spectrum
  smoothing: 11
  damping: 1.0
noise:
  source: dip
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
  overlap: auto
refine:
  stack: true
  local_noise: true
  noise_colour: true
  noise_ceiling: true
  local_prior: true
  reweight: true
  support: true
  free_wavelet: true
  local_wavelet: true
  grid_shift: true
  blueing: true
input:
  byte_order: auto
  sample_format: auto
  interval_ms: auto
  samples: auto
  whole_traces: false
geometry:
  kind: auto
  inline_byte: auto
  crossline_byte: auto
  gather_byte: auto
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
provenance:
  program: 1.0.0
  input:
    bytes: 9360
    sha256: eab7048b01c1c274dc0845b336995125d956978524112834de33375ce7665586
  wavelet_file: null
  trial: {}
  outputs:
    reflectivity: out.sgy
  input_path: in.sgy
  output_bytes:
    reflectivity: 9360
    wavelets: 4840
    patches: 230
  method: smbd-spg
  traces: 8
  patches: 2
  explained: 0.9541
  sparsity: 0.8469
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
  chosen:
    dominant_hz: 42.4
    band_hz:
    - 0.0
    - 95.7
    shaped_hz:
    - 0.0
    - 95.7
    wavelet_length_ms: 188.0
    patch_length_ms: 660.0
    patch_traces: 4
    patch_overlap: 0.5
    coherence: 0.96
    roughness: 0.06
    earth_sparseness: 1.0
    sparsity: 0.5
    phase_source: given
    phase_deg: 30
    phase_confidence: null
  remarks:
  - The wavelet keeps the phase, time and sign that were given.
  warnings: []
