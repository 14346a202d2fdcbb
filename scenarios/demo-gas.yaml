format_version: 1
extends: demo
description: The made-up country with gas and biomass under a CO2 cap, in synthetic weather

years: 2001-2005
resolution: 3

co2:
  cap: 4e6 # tonnes in each weather year

# The numbers are made up. Wind, PV, batteries and hydrogen are there as in every scenario.
technologies:
  CCGT:
    type: generator
    nice_name: Combined-cycle gas
    color: "#a85522"
    capex: 900 # EUR/kW
    opex: 3%
    lifetime: 25
    marginal_cost: 4 # EUR/MWh of electricity
    efficiency: 0.58
    fuel_cost: 35 # EUR/MWh of fuel
    co2_intensity: 0.2 # t/MWh of fuel
    existing: 2000 # MW
  OCGT:
    type: generator
    nice_name: Open-cycle gas
    color: "#e0986c"
    capex: 450
    opex: 2%
    lifetime: 25
    marginal_cost: 5
    efficiency: 0.4
    fuel_cost: 35
    co2_intensity: 0.2
  biomass:
    type: generator
    nice_name: Biomass
    color: "#6b7a3a"
    capex: 2200
    opex: 4%
    lifetime: 30
    efficiency: 0.4
    fuel_cost: 20
    co2_intensity: 0
    potential: 1500 # MW
    annual_limit: 5e6 # MWh of electricity in each weather year
