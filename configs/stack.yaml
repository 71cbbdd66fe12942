# A stacked line or cube that is known to be zero phase. Any ringing is still found and removed.
# If you have a well, `smbd-cli tie --save-config` measures the phase and polarity instead.
version: 4
wavelet:
  phase_deg: 0         # leave it out to have the phase estimated
output:
  history: true        # a line in the text header says what was done
