# The made-up device that the reference pages use: an oven with four heating zones and two digital inputs.
format: 1
device: { vendor: Acme, model: Oven 4, manual: "Oven 4 manual, rev. C" }
protocol:
  unit: 1
  functions: [1, 2, 3, 4, 5, 6, 15, 16]
  exceptions: { out_of_range: 3 }
terminals: { inputs: [door], outputs: [heating], sensors: [temperature], actions: [calibrate] }
tolerances:
  pulse: { floor: 1ms, percent: 2 }
points:
  - { name: heating, table: coil, address: 0, count: 4, access: rw, default: off }
  - { name: door, table: discrete, address: 0, count: 2 }
  - name: setpoint
    table: holding
    address: 0x10
    count: 4
    type: i16
    scale: 0.1
    unit: °C
    access: rw
    range: [-40, 250]
    default: 20
  - { name: mode, table: holding, address: 0x14, access: rw, enum: { 0: stop, 1: manual, 2: auto }, default: stop }
  - { name: options, table: holding, address: 0x15, access: rw, fields: { fan: 0, lamp: 1 }, default: 0 }
  - { name: unit_address, table: holding, address: 0x80, access: rw, range: [1, 247], hazard: changes the unit address }
  - { name: temperature, table: input, address: 0, count: 4, type: f32, unit: °C }
