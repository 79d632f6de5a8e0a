# pymodbus rounds a table of bits up to a multiple of 16.
format: 1
device:
  vendor: Example
  model: Plain 200 as pymodbus serves it
protocol:
  unit: 1
  functions: [1, 2, 3, 4, 5, 6, 15, 16, 22, 23]
points:
  - { name: coil, table: coil, address: 0, count: 208, access: rw }
  - { name: contact, table: discrete, address: 0, count: 208, access: ro }
  - { name: setting, table: holding, address: 0, count: 200, access: rw }
  - { name: reading, table: input, address: 0, count: 200, access: ro }
