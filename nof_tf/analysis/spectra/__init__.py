"""Time series at points, and spectra over frequency and wavenumber."""
