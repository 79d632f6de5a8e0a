# What only a person or the vendor's program can do, each followed by a look through Modbus.
format: 1
suite: vendor-tools
title: A JetCon's lamps, web display, password and firmware
include: [../jetcon.yaml]
when: "{{ profile.behaviour in ['jetcon-6330', 'jetcon-6350'] }}"

cases:
  - id: lamps
    title: A device that answers must light its PWR and RDY lamps.
    clause: "{{ MANUAL }} 2.7 and 2.10"
    steps:
      - read: input
      - ask: { name: lamps-are-lit, says: "Are the PWR and RDY lamps both lit?" }

  - id: web-display
    title: The web display must show an input as Modbus does.
    clause: "{{ MANUAL }} 4"
    steps:
      - do: plain-channels
      - write: { point: "input_mode[0]", value: level }
      - drive: { point: "input[0]", level: on }
      - poll: { point: "input[0]", until: on, within: "{{ reaction }}", every: 200ms }
        allows_for: reaction
      - ask: { name: web-shows-input, says: "Open the device's web page. Does it show DI0 as On?" }

  - id: password
    title: With a password, the web display must ask for it, and Modbus must still answer.
    clause: "{{ MANUAL }} 2.8 and 4"
    steps:
      - action: { name: set-password, with: { password: modrig } }
      - ask: { name: password-is-asked, says: "Clear the browser's cookies and open the device's web page. Does it ask for a password?" }
      - read: input
    teardown:
      - action: restore-configuration

  - id: firmware
    for_each: { how: [upgrade, rescue] }
    title: "After a firmware {{ how }} the device must answer again, with its whole map."
    clause: "{{ MANUAL }} {{ '2.7' if how == 'upgrade' else '2.10' }}"
    requires: [writes, hazards]
    steps:
      - action: "{{ how }}-firmware"
      - poll: { point: input, until: { reply: normal }, within: "{{ background }}", every: 1s }
        allows_for: background
      - { for_each: { block: "{{ profile.blocks }}" }, read: "{{ block.span }}" }
