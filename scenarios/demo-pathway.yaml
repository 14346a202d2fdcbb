format_version: 1
extends: demo-gas
description: The made-up country from 2030 to 2050, as its gas plants retire and its CO2 cap falls

years: 2001-2004
resolution: 6

# Each horizon's keys are laid over those above. The numbers are made up.
horizons:
  2030:
    demand_factor: 0.8
    co2: { cap: 2e7 }
    technologies:
      CCGT: { existing: 5000 }
      solar: { cost_factor: 1.3 }
      battery: { cost_factor: 1.6 }
      H2 Electrolysis: { cost_factor: 1.8 }
  2040:
    demand_factor: 0.9
    co2: { cap: 7e6 }
    technologies:
      CCGT: { existing: 2000 }
      solar: { cost_factor: 1.1 }
      battery: { cost_factor: 1.2 }
      H2 Electrolysis: { cost_factor: 1.3 }
  2050:
    co2: { cap: 1e6 }
    technologies:
      CCGT: { existing: 0 }
