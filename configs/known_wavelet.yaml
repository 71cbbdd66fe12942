# A known wavelet, such as a source signature. It keeps its own time and sign.
# For a wavelet from a well, first see its held-out score in `smbd-cli tie`.
version: 4
wavelet:
  file: ../sample_data/section.wavelet.sgy   # SEG-Y, SU or text; relative to this file
  fixed: true          # false lets the data refine it, patch by patch
