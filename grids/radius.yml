# The paper's Figure 1 at other radii and sample sizes, with fewer runs than its defaults.
notebook: ../notebooks/04_figure1_kernel.ipynb
grid:
  radius: [0.05, 0.15, 0.3]
  n: [25, 50, 200]
fixed:
  shift: 1.0
  draws: 50
  runs: 2000
  max_arl: 5000
