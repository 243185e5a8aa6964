"""The `se2_cbf_filter` command."""
