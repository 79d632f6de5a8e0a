# The gateway's own items: its modules, its errors, and the settings that need a power cycle.
format: 1
suite: rkc-com-jl
include: [shared.yaml]
when: "{{ profile.behaviour == 'rkc-com-jl' }}"
with:
  GATEWAY: "{{ SECTION }} 8.3 item"

cases:
  - id: modules-present
    title: Each module that is fitted must show as present and sound, and no other.
    clause: "{{ GATEWAY }}s 1 to 3 and 40 to 70"
    steps:
      - read: { point: controller_state, expect: "{{ [1] * modules + [0] * (31 - modules) }}" }
        warn_only: "Assumed: the modules are the first controllers of the list."
      - read: { point: connected_modules, expect: "{{ modules }}" }
      - read: { point: gateway_error, expect: 0 }
      - read: { point: connected_channels, expect: "{{ modules * profile.settings.channels }}" }
        warn_only: "Assumed: it counts the channels that the modules have."

  - id: absent-module-reads-0
    when: "{{ modules < 4 }}"
    title: The items of a module that is not fitted must read 0.
    clause: "{{ SECTION }} 8.1"
    warn_only: "Assumed: an item for each module has the modules' values in its first registers."
    steps:
      - for_each: { item: [0x03C0, 0x0740, 0x08C0, 0x4FC0, 0x5000, 0x5040] }
        read: { table: holding, address: "{{ item + modules }}", count: "{{ 4 - modules }}", expect: 0 }

  - id: lost-module
    title: A module that stops answering must set the configuration error, read 0 and take no writes.
    clause: "{{ SECTION }} 8.1 and 10"
    steps:
      - action: { name: lose-module, with: { module: "{{ module + 1 }}" } }
      - poll: { point: gateway_error.configuration, until: on, within: 30s, every: 1s }
      - read: { point: controller_state, index: "{{ module }}", expect: { not: 1 } }
      - warn_only: "Assumed: a lost module is treated as one that is not connected."
        steps:
          - write: { point: interval_time, index: "{{ module }}", value: 50 }
          - for_each: { point: [rom_version, interval_time] }
            read: { point: "{{ point }}", index: "{{ module }}", expect: 0 }

  - id: backup-error
    title: A fault in the backup memory must set bit 0 of the error code.
    clause: "{{ SECTION }} 10"
    steps:
      - action: backup-error
      - poll: { point: gateway_error, until: 1, within: 30s, every: 1s }

  - id: stride
    title: The distance between items must follow FA0D, but only after a power cycle.
    clause: "{{ GATEWAY }} 5"
    steps:
      - write: { point: set_value, index: 1, value: 123.4 }
      - write: { point: stride, value: 32 }
      - read: { table: holding, address: 0x0B01, expect: 1234 }
      - do: restart
      # The set value is the 45th item.
      - read: { table: holding, address: "{{ 44 * 32 + 1 }}", expect: 1234 }
    teardown:
      - write: { point: stride, value: 64 }
      - do: restart

  - id: address-acquisition
    title: At the next power-on, the acquisition must find the modules' addresses and then return to 0.
    clause: "{{ GATEWAY }} 102"
    setup:
      - read: { point: controller_address, keep: addresses }
      - read: { point: address_setting, keep: setting }
      - write: { point: address_setting, value: free }
      - write: { point: controller_address, index: "{{ module }}", value: 32 }
      - do: restart
    steps:
      - read: { point: gateway_error.configuration, expect: on }
        warn_only: "Assumed: a module is not found at another address than its own."
      - write: { point: acquire_addresses, value: "yes" }
      - wait: 3s
      - read: { point: controller_address, index: "{{ module }}", expect: 32 }
      - do: restart
      - poll: { point: acquire_addresses, until: "no", within: 1min, every: 2s }
      - read: { point: controller_address, index: 0, expect: "{{ addresses[:modules] }}" }
        warn_only: "Assumed: it lists the modules in the order that they had."
    teardown:
      - write: { point: acquire_addresses, value: "no" }
      - write: { point: controller_address, values: "{{ addresses }}" }
      - write: { point: address_setting, value: "{{ setting }}" }
      - do: restart
