"""Log-Gaussian models of replicated events: the daily patterns of a site, and the flows from one."""
