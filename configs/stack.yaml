# A stacked, zero-phased line or cube that is to be tied to wells.
version: 1
sparsity: 0            # the mildest result; leave it out to follow the data
wavelet:
  phase_deg: 0         # leave it out to have the phase estimated
output:
  history: true        # a line in the text header says what was done
