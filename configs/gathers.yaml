# Shot or CMP gathers from an impulsive source. Each gather is deconvolved apart from the next.
version: 1
geometry:
  gather_byte: auto    # auto finds shots (9) and CMPs (21); name any other key here
wavelet:
  phase_deg: minimum   # events move to their onset
refine:
  stack: false         # keeps amplitude against offset, and statics, trace by trace
