# Functions 1 to 6, 15, 16, 22 and 23. Each reply's length, byte count, padding and echo are checked
# by the runner, here as everywhere.
format: 1
suite: protocol
include: [../common.yaml]
requires: [test-state]
with:
  must:
    zero-quantity: A quantity of 0 must get exception 03
    quantity-above-limit: A quantity above the limit must get exception 03
    huge-quantity: A quantity far above the limit must get exception 03
    byte-count-short: A byte count too small for the quantity must get exception 03
    byte-count-long: A byte count too large for the quantity must get exception 03
    zero-read-quantity: A read quantity of 0 must get exception 03
    read-quantity-above-limit: A read quantity above the limit must get exception 03
    bad-address: An address that is not in the map must get exception 02
    past-the-end: A request that runs past the end of the map must get exception 02
    address-wraps: A request that runs past address 65535 must get exception 02
    bad-read-address: A read address that is not in the map must get exception 02
    read-past-the-end: A read that runs past the end of the map must get exception 02
    device-failure: A request that the device fails to carry out must get exception 04
    busy: A request that the device is too busy for must get exception 06

cases:
  - id: "{{ target.function | fc }}/least-quantity"
    for_each: { target: "{{ profile.read_targets }}" }
    title: A read of one value must be answered.
    clause: "{{ target.function | clause }}"
    steps:
      - read: "{{ target.smallest }}"

  - id: "{{ target.function | fc }}/greatest-quantity"
    for_each: { target: "{{ profile.read_targets }}" }
    title: "A read of {{ target.largest.count }}, as many as the map and the limit allow, must be answered."
    clause: "{{ target.function | clause }}"
    steps:
      - read: "{{ target.largest }}"

  - id: "{{ target.function | fc }}/quantities-between"
    for_each: { target: "{{ profile.read_targets }}" }
    when: "{{ target.mid_sizes | length > 0 }}"
    title: Reads of quantities around each power of two must be answered.
    clause: "{{ target.function | clause }}"
    steps:
      - { for_each: { span: "{{ target.mid_sizes }}" }, read: "{{ span }}" }

  - id: "{{ target.function | fc }}/packing"
    for_each: { target: "{{ profile.read_targets }}" }
    when: "{{ target.function in [1, 2] }}"
    title: Bits must fill as few bytes as they need, with zeros above the last.
    clause: "{{ target.function | clause }}"
    steps:
      - for_each: { count: "{{ range(1, [target.largest.count, 17] | min + 1) }}" }
        read: { table: "{{ target.largest.table }}", address: "{{ target.largest.address }}", count: "{{ count }}" }
      # A reply that is built over its request keeps bits of the address, which has few set at the start of a table.
      - for_each: { back: "{{ range(1, [target.largest.count, 4] | min + 1) }}" }
        read: { table: "{{ target.largest.table }}", address: "{{ target.largest.address + target.largest.count - back }}" }

  - id: "{{ target.function | fc }}/least-quantity"
    for_each: { target: "{{ profile.write_targets }}" }
    title: A write of one value must be confirmed and stored.
    clause: "{{ target.function | clause }}"
    steps:
      - for_each: { request: "{{ target.smallest_writes }}" }
        write: "{{ request }}"
        read_back: "{{ target.smallest }}"

  - id: "{{ target.function | fc }}/greatest-quantity"
    for_each: { target: "{{ profile.write_targets }}" }
    when: "{{ target.function in [15, 16, 23] }}"
    title: "A write of {{ target.largest.count }}, as many as the map and the limit allow, must be confirmed and stored."
    clause: "{{ target.function | clause }}"
    steps:
      - for_each: { request: "{{ target.largest_writes }}" }
        write: "{{ request }}"
        read_back: "{{ target.largest }}"

  - id: "{{ target.function | fc }}/quantities-between"
    for_each: { target: "{{ profile.write_targets }}" }
    when: "{{ target.mid_size_writes | length > 0 }}"
    title: Writes of quantities around each power of two must be confirmed and stored.
    clause: "{{ target.function | clause }}"
    steps:
      - for_each: { request: "{{ target.mid_size_writes }}" }
        write: "{{ request }}"
        read_back: "{{ target.largest }}"

  - id: "{{ target.function | fc }}/bad-value"
    for_each: { target: "{{ profile.write_targets }}" }
    when: "{{ target.function == 5 }}"
    title: A value other than 0000 or FF00 must get exception 03 and leave the coil alone.
    clause: "{{ APP }} 6.5"
    steps:
      - for_each: { level: [off, on] }
        steps:
          - write: { table: coil, address: "{{ target.smallest.address }}", value: "{{ level }}" }
          - for_each: { value: ["1234", "0001", "00FF", "FF01", "FFFF"] }
            send: { pdu: "05 {{ target.smallest.address | word }} {{ value }}", expect: { exception: 3 } }
            unchanged: "{{ target.smallest }}"

  - id: "{{ target.function | fc }}/masks"
    for_each: { target: "{{ profile.write_targets }}" }
    when: "{{ target.function == 22 and target.free_register is not none }}"
    title: The result must be (current AND and-mask) OR (or-mask AND NOT and-mask).
    clause: "{{ APP }} 6.16"
    steps:
      - for_each:
          example:
            - { current: 0x0012, masks: "00F2 0025", result: 0x0017 }
            - { current: 0xA5C3, masks: "0FF0 3C5A", result: 0x35CA }
            - { current: 0x5A3C, masks: "FFFF FFFF", result: 0x5A3C }
        steps:
          - write: { table: holding, address: "{{ target.free_register }}", value: "{{ example.current }}" }
            read_back: { table: holding, address: "{{ target.free_register }}" }
          - send: { pdu: "16 {{ target.free_register | word }} {{ example.masks }}", expect: { reply: echo } }
          - read: { table: holding, address: "{{ target.free_register }}", expect: "{{ example.result }}" }

  - id: "{{ target.function | fc }}/write-comes-first"
    for_each: { target: "{{ profile.read_write_target }}" }
    title: The write must happen before the read.
    clause: "{{ APP }} 6.17"
    with: { range: "{{ target.smallest.address | word }} {{ target.smallest.count | word }}" }
    steps:
      - for_each: { request: "{{ target.smallest_writes }}" }
        with: { data: "{{ (2 * target.smallest.count) | byte }} {{ request.values | words }}" }
        send: { pdu: "17 {{ range }} {{ range }} {{ data }}", expect: { reply: "17 {{ data }}" } }

  # A profile's lower limit is taken as it is. This shows what it means to a client that does not know of it.
  - id: "{{ target.function | fc }}/greatest-legal-read"
    for_each: { target: "{{ profile.read_write_target }}", read: "{{ profile.read_targets }}" }
    when: "{{ read.function == 3 and read.largest.count > target.largest.count }}"
    title: Function 23 must read as many registers as function 3 does.
    clause: "{{ APP }} 6.17"
    warn_only: "{{ read.largest.count > profile.read_half_limit and 'The profile gives function 23 a lower limit.' }}"
    with: { values: "{{ target.smallest_writes[0].values }}" }
    steps:
      - send:
          pdu: >-
            17 {{ read.largest.address | word }} {{ read.largest.count | word }}
            {{ target.smallest.address | word }} {{ values | length | word }} {{ (2 * values | length) | byte }} {{ values | words }}

  - id: "{{ target.function | fc }}/reply-counts-the-read"
    for_each: { target: "{{ profile.read_write_target }}" }
    when: "{{ not link.serial and target.largest.count > target.smallest.count }}"
    title: The byte count of the reply must be that of the registers read.
    clause: "{{ APP }} 6.17"
    with: { values: "{{ target.smallest_writes[0].values }}", start: "{{ target.smallest.address | word }}" }
    steps:
      - send:
          pdu: >-
            17 {{ start }} {{ target.largest.count | word }}
            {{ start }} {{ values | length | word }} {{ (2 * values | length) | byte }} {{ values | words }}
          expect: { frame: "?? ?? ?? ?? ?? ?? ?? 17 {{ (2 * target.largest.count) | byte }} ..." }

  - id: "{{ bad.function | fc }}/{{ bad.errors[0] }}"
    for_each: { bad: "{{ profile.single_errors }}" }
    when: "{{ bad.errors[0] in must }}"
    title: "{{ must[bad.errors[0]] }}{{ ending[bad.values_after] }}"
    clause: "{{ bad.function | clause }}"
    with:
      ending: { unchanged: " and change nothing.", unchecked: "." }
    steps:
      - { do: refuse-and-change-nothing, with: { bad: "{{ bad }}" } }

  # Such a request is longer than a PDU may be, so the device may also drop it.
  - id: "{{ target.function | fc }}/more-than-fits"
    for_each: { target: "{{ profile.write_targets }}" }
    when: "{{ target.oversize_pdu is not none }}"
    title: A write of one register more than the protocol allows must not be carried out.
    clause: "{{ target.function | clause }}"
    steps:
      - send: { pdu: "{{ target.oversize_pdu }}", expect: { one_of: [{ exception: any }, silence] } }
        unchanged: "{{ target.largest }}"
