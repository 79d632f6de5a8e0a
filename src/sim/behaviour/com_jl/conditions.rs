//! How a COM-JL that has been in service may be found.

use crate::sim::behaviour::model::Condition;

pub const CONDITIONS: &[Condition] = &[
    Condition {
        name: "left-in-service",
        summary: "was left with biases, filters, unused channels and process events, and drops a re-hold that has no effect",
        settings: &[
            ("run_stop", &[1]),
            ("event_1_type", &[1]),
            ("event_2_type", &[2, 0]),
            ("event_timer", &[200]),
            ("control_action", &[0]),
            ("operation_mode", &[0, 3, 1, 2]),
            ("pv_bias", &[55, -120]),
            ("pv_filter", &[100]),
            ("set_value", &[2500]),
            ("integral_time", &[3600]),
            ("lba_usage", &[1]),
            ("address_setting", &[0]),
            ("run_stop", &[0]),
        ],
    },
    Condition {
        name: "left-stopped",
        summary: "was left stopped, in manual mode, and set to start cold and to forget its operation modes",
        settings: &[
            ("run_stop", &[1]),
            ("auto_manual", &[1]),
            ("manual_output", &[500]),
            ("hot_cold_start", &[2]),
            ("operation_mode_holding", &[0]),
            ("action_at_error_high", &[1]),
            ("action_at_error_low", &[2]),
        ],
    },
];
