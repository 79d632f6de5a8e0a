# Only the bench can tell whether a reading is that of the right terminal.
format: 1
suite: register-map
include: [../common.yaml]

cases:
  - id: follows-its-input
    for_each: { point: "{{ profile.inputs }}" }
    title: "Each element of {{ point.name }} must show its own input and no other."
    clause: "{{ point.clause }}"
    requires: [test-state]
    with: { all: "{{ range(point.elements) }}" }
    setup:
      - for_each: { index: "{{ all }}" }
        drive: { point: "{{ point.name }}", index: "{{ index }}", level: off }
    steps:
      - for_each: { index: "{{ all }}" }
        steps:
          - drive: { point: "{{ point.name }}", index: "{{ index }}", level: on }
          - poll:
              point: "{{ point.name }}"
              count: "{{ point.elements }}"
              until: "{{ [0] * index + [1] + [0] * (point.elements - index - 1) }}"
              within: "{{ reaction }}"
              every: 100ms
            allows_for: reaction
          - read: { point: "{{ point.name }}", index: "{{ index }}", expect: "{{ [1] + [0] * (point.elements - index - 1) }}" }
          - drive: { point: "{{ point.name }}", index: "{{ index }}", level: off }
    # An input may switch an output by some rule of the device's. That must not happen in the next case.
    teardown:
      - { if: "{{ profile.writable_outputs | length > 0 }}", wait: "{{ reaction }}" }

  - id: follows-its-sensor
    for_each: { point: "{{ profile.sensors }}" }
    title: "Each element of {{ point.name }} must show its own sensor's value."
    clause: "{{ point.clause }}"
    requires: [test-state]
    steps:
      - for_each: { values: "{{ point.samples }}" }
        steps:
          - for_each: { index: "{{ range(point.elements) }}" }
            set: { point: "{{ point.name }}", index: "{{ index }}", value: "{{ values[index] }}" }
          - poll: { point: "{{ point.name }}", count: "{{ point.elements }}", until: "{{ values }}", within: "{{ sensing }}", every: 200ms }
            allows_for: sensing

  - id: drives-its-output
    for_each: { point: "{{ profile.writable_outputs }}" }
    title: "Each element of {{ point.name }} must switch its own output and no other."
    clause: "{{ point.clause }}"
    requires: [test-state]
    with: { all: "{{ range(point.elements) }}" }
    setup:
      - { for_each: { request: "{{ point.mode_writes }}" }, write: "{{ request }}" }
    steps:
      - for_each: { chosen: "{{ all }}" }
        steps:
          - write: { point: "{{ point.name }}", count: "{{ point.elements }}", values: "{{ [0] * chosen + [1] + [0] * (point.elements - chosen - 1) }}" }
            read_back: "{{ point.name }}"
          - for_each: { index: "{{ all }}" }
            probe: { output: "{{ point.name }}[{{ index }}]", expect: "{{ index == chosen }}", within: "{{ reaction }}" }
            allows_for: reaction
