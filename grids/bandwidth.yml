# How the kernel's bandwidth and the radius share the work of smoothing the score.
notebook: ../notebooks/03_kernel_vs_binning.ipynb
grid:
  radius: [0.03, 0.1, 0.3]
  bandwidth: [0.05, 0.25, 1.0]
fixed:
  draws: 40
  other_bandwidths: []
  other_bins: []
