"""Made-up gaps and made-up turbulence."""
