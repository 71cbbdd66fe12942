"""Quality control: metrics, synthetics, figures and the report."""
