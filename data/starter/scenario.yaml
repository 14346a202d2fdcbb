# yaml-language-server: $schema=scenario.schema.json
#
# A small scenario that runs as it is. Replace its files one by one with your own.
#
#   pypsa-robust validate scenario.yaml    shows what is read, and solves nothing
#   pypsa-robust run scenario.yaml         finds the cheapest design that serves every year
format_version: 1
description: Two made-up regions in three weather years

# Paths are relative to this file. Tables may be CSV, xlsx, Parquet or netCDF.
sources:
  made_up: true # Results then say that the weather is synthetic. Remove it with the sample files.

  # A column of times and a column per region, from 0 to 1. Downloads from renewables.ninja work
  # as they come. The other carriers are offwind and solar rooftop.
  capacity_factors:
    onwind: onwind.csv
    solar: solar.csv

  # One year serves all weather years. Several are paired with the weather by year.
  demand:
    file: demand.csv
    unit: MW # or kW, GW, MWh, ...
    timezone: UTC # or a local clock, such as Europe/Berlin

  # The most that can be built. Units go in the header, as here, or under `unit`.
  potentials: potentials.csv

  # Where grid and pipelines may be built, and where the regions lie on a map.
  distances: distances.csv
  coordinates: coordinates.csv

  # Rows that you remove fall back to the bundled figures.
  costs: costs.csv

years: 2017-2019 # Leave out to use all that the files hold.
resolution: 3 # Hours per snapshot. Use 1 for final results.
discount_rate: 0.07

# These win over the cost table, and can be set as in --set technologies.battery.capex=100
technologies:
  battery:
    efficiency_store: 0.96
    efficiency_dispatch: 0.96
    max_hours: 4
  DC:
    loss_per_km: 3.5e-5
  # A technology of your own has a type: generator, storage, converter or corridor.
  # OCGT: { type: generator, capex: 450, lifetime: 25, efficiency: 0.4, fuel_cost: 35, co2_intensity: 0.2 }

# More to try:
# regions: [North]                # only some regions
# co2: { cap: 2e6 }               # tonnes in each weather year
# nodes: 1                        # all regions as one node
# calendar: { first_month: 7 }    # July to June, with years: 2017-2018
