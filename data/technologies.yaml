# The technologies that every scenario starts with. They are written as a scenario's own are, and
# their numbers are in costs.csv.
onwind: { type: generator, profile: onwind }
offwind: { type: generator, profile: offwind }
solar: { type: generator, profile: solar }
solar rooftop: { type: generator, profile: solar }
battery: { type: storage }
H2 Store: { type: storage, carrier: H2 }
H2 Electrolysis: { type: converter, input: electricity, output: H2, rated_on: input }
H2 turbine: { type: converter, input: H2, output: electricity }
DC: { type: corridor }
H2 pipeline: { type: corridor, carrier: H2 }
