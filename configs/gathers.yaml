# Raw gathers from an impulsive source. Each source's and receiver's own filter is taken out.
version: 4
geometry:
  kind: auto               # write gathers here if `smbd-cli info` calls your file a line
  gather_byte: auto        # auto finds shots and CMPs; or give a byte, or a name such as ep
wavelet:
  phase_deg: minimum       # even if the data looks whitened; leave it out to have the data decide
stations:
  remove_delays: false     # true applies residual statics
  remove_levels: false     # true balances the traces
  remove_reversals: false  # true turns the traces of reversed stations
