# Algorithm 1 of Iqbal, Liu, McClellan and Al-Shuhail, as published.
# Add `--solver fast` to solve the same problems in a fraction of the time.
version: 4
solver: spgl1
iterations: 5          # K
wavelet:
  start: peaks
  length_samples: 51
  smoothing: 11        # M
  damping: 1           # C, which the paper leaves open
noise:
  source: adjacent
patch:
  length_ms: 600
  traces: 100
  overlap: 0
  joins: false
refine:
  denoise: false
  local_prior: false
edit:                  # the paper repairs nothing; mutes and nulls still count as missing data
  glitches: false
  spikes: false
  wild_traces: false
  clipping: false
  bias: false
  hum: false
