# A wavelet from a well tie or a source signature. It keeps its own time and sign.
version: 1
wavelet:
  file: ../sample_data/section.wavelet.sgy   # SEG-Y, SU or text; relative to this file
  fixed: true          # false lets the data refine it, patch by patch
