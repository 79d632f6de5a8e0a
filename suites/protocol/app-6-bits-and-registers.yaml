# Functions 1 to 6, 15, 16, 22 and 23. Each reply's length, byte count, padding and echo are checked
# by the runner, here as everywhere.
format: 1
suite: protocol
include: [../common.yaml]
requires: [test-state]
with:
  reads: "{{ profile.sites | selectattr('function', 'le', 4) | list }}"
  writes: "{{ profile.sites | selectattr('function', 'gt', 4) | list }}"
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
  - id: "{{ site.function | fc }}/least-quantity"
    for_each: { site: "{{ reads }}" }
    title: A read of one value must be answered.
    clause: "{{ site.function | clause }}"
    steps:
      - read: "{{ site.least }}"

  - id: "{{ site.function | fc }}/greatest-quantity"
    for_each: { site: "{{ reads }}" }
    title: "A read of {{ site.most.count }}, as many as the map and the limit allow, must be answered."
    clause: "{{ site.function | clause }}"
    steps:
      - read: "{{ site.most }}"

  - id: "{{ site.function | fc }}/quantities-between"
    for_each: { site: "{{ reads | selectattr('between') }}" }
    title: Reads of quantities around each power of two must be answered.
    clause: "{{ site.function | clause }}"
    steps:
      - { for_each: { span: "{{ site.between }}" }, read: "{{ span }}" }

  - id: "{{ site.function | fc }}/packing"
    for_each: { site: "{{ reads | selectattr('function', 'le', 2) }}" }
    title: Bits must fill as few bytes as they need, with zeros above the last.
    clause: "{{ site.function | clause }}"
    steps:
      - for_each: { count: "{{ range(1, [site.most.count, 17] | min + 1) }}" }
        read: { table: "{{ site.most.table }}", address: "{{ site.most.address }}", count: "{{ count }}" }

  - id: "{{ site.function | fc }}/least-quantity"
    for_each: { site: "{{ writes }}" }
    title: A write of one value must be confirmed and stored.
    clause: "{{ site.function | clause }}"
    steps:
      - for_each: { stroke: "{{ site.small }}" }
        write: "{{ stroke }}"
        read_back: "{{ site.least }}"

  - id: "{{ site.function | fc }}/greatest-quantity"
    for_each: { site: "{{ writes | selectattr('function', 'in', [15, 16, 23]) }}" }
    title: "A write of {{ site.most.count }}, as many as the map and the limit allow, must be confirmed and stored."
    clause: "{{ site.function | clause }}"
    steps:
      - for_each: { stroke: "{{ site.large }}" }
        write: "{{ stroke }}"
        read_back: "{{ site.most }}"

  - id: "{{ site.function | fc }}/quantities-between"
    for_each: { site: "{{ writes | selectattr('middling') }}" }
    title: Writes of quantities around each power of two must be confirmed and stored.
    clause: "{{ site.function | clause }}"
    steps:
      - for_each: { stroke: "{{ site.middling }}" }
        write: "{{ stroke }}"
        read_back: "{{ site.most }}"

  - id: "{{ site.function | fc }}/bad-value"
    for_each: { site: "{{ writes | selectattr('function', 'eq', 5) }}" }
    title: A value other than 0000 or FF00 must get exception 03 and leave the coil alone.
    clause: "{{ APP }} 6.5"
    steps:
      - for_each: { level: [off, on] }
        steps:
          - write: { table: coil, address: "{{ site.least.address }}", value: "{{ level }}" }
          - for_each: { value: ["1234", "0001", "00FF", "FF01", "FFFF"] }
            send: { pdu: "05 {{ site.least.address | word }} {{ value }}", expect: { exception: 3 } }
            unchanged: "{{ site.least }}"

  - id: "{{ site.function | fc }}/masks"
    for_each: { site: "{{ writes | selectattr('function', 'eq', 22) | rejectattr('free', 'none') }}" }
    title: The result must be (current AND and-mask) OR (or-mask AND NOT and-mask).
    clause: "{{ APP }} 6.16"
    steps:
      - for_each:
          example:
            - { current: 0x0012, masks: "00F2 0025", result: 0x0017 }
            - { current: 0xA5C3, masks: "0FF0 3C5A", result: 0x35CA }
            - { current: 0x5A3C, masks: "FFFF FFFF", result: 0x5A3C }
        steps:
          - write: { table: holding, address: "{{ site.free }}", value: "{{ example.current }}" }
            read_back: { table: holding, address: "{{ site.free }}" }
          - send: { pdu: "16 {{ site.free | word }} {{ example.masks }}", expect: { reply: echo } }
          - read: { table: holding, address: "{{ site.free }}", expect: "{{ example.result }}" }

  - id: "{{ site.function | fc }}/write-comes-first"
    for_each: { site: "{{ writes | selectattr('function', 'eq', 23) }}" }
    title: The write must happen before the read.
    clause: "{{ APP }} 6.17"
    with: { range: "{{ site.least.address | word }} {{ site.least.count | word }}" }
    steps:
      - for_each: { stroke: "{{ site.small }}" }
        with: { data: "{{ (2 * site.least.count) | byte }} {{ stroke.values | words }}" }
        send: { pdu: "17 {{ range }} {{ range }} {{ data }}", expect: { reply: "17 {{ data }}" } }

  # A profile's lower limit is taken as it is. This shows what it means to a client that does not know of it.
  - id: "{{ site.function | fc }}/greatest-legal-read"
    for_each:
      site: "{{ writes | selectattr('function', 'eq', 23) }}"
      read: "{{ reads | selectattr('function', 'eq', 3) }}"
    when: "{{ read.most.count > site.most.count }}"
    title: Function 23 must read as many registers as function 3 does.
    clause: "{{ APP }} 6.17"
    warn_only: "{{ read.most.count > profile.read_half_limit and 'The profile gives function 23 a lower limit.' }}"
    with: { values: "{{ site.small[0].values }}" }
    steps:
      - send:
          pdu: >-
            17 {{ read.most.address | word }} {{ read.most.count | word }}
            {{ site.least.address | word }} {{ values | length | word }} {{ (2 * values | length) | byte }} {{ values | words }}

  - id: "{{ site.function | fc }}/reply-counts-the-read"
    for_each: { site: "{{ writes | selectattr('function', 'eq', 23) }}" }
    when: "{{ not link.serial and site.most.count > site.least.count }}"
    title: The byte count of the reply must be that of the registers read.
    clause: "{{ APP }} 6.17"
    with: { values: "{{ site.small[0].values }}", start: "{{ site.least.address | word }}" }
    steps:
      - send:
          pdu: >-
            17 {{ start }} {{ site.most.count | word }}
            {{ start }} {{ values | length | word }} {{ (2 * values | length) | byte }} {{ values | words }}
          expect: { frame: "?? ?? ?? ?? ?? ?? ?? 17 {{ (2 * site.most.count) | byte }} ..." }

  - id: "{{ bad.function | fc }}/{{ bad.errors[0] }}"
    for_each: { bad: "{{ profile.bad_requests }}" }
    when: "{{ bad.errors | length == 1 and bad.errors[0] in must }}"
    title: "{{ must[bad.errors[0]] }}{{ ' and change nothing' if bad.watch else '' }}."
    clause: "{{ bad.function | clause }}"
    steps:
      - { do: refuse-and-change-nothing, with: { bad: "{{ bad }}" } }

  # Such a request is longer than a PDU may be, so the device may also drop it.
  - id: "{{ site.function | fc }}/more-than-fits"
    for_each: { site: "{{ writes | selectattr('function', 'in', [16, 23]) | rejectattr('oversize', 'none') }}" }
    title: A write of one register more than the protocol allows must not be carried out.
    clause: "{{ site.function | clause }}"
    steps:
      - send: { pdu: "{{ site.oversize }}", expect: { one_of: [{ exception: any }, silence] } }
        unchanged: "{{ site.most }}"
