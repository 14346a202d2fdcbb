format_version: 1
extends: demo
years: 2004-2006
resolution: 240
method: exact
technologies:
  battery: { cost_factor: 0.5 }
voll: 3000
