//! The J-TI items that have an effect. Temperatures and percentages are in tenths.

use crate::sim::behaviour::view::{PointRef, PointResolver};

/// The channels that the map keeps for each module, whether or not they are fitted.
pub const SLOTS: usize = 16;

pub struct EventItems {
    pub state: PointRef,
    pub value: PointRef,
    pub kind: PointRef,
    pub hold: PointRef,
    pub gap: PointRef,
}

pub struct Items {
    pub measured_value: PointRef,
    pub set_value_monitor: PointRef,
    pub burnout: PointRef,
    pub lba_state: PointRef,
    pub output: PointRef,
    pub module_error: PointRef,
    pub rom_version: PointRef,
    pub autotuning: PointRef,
    pub manual: PointRef,
    pub stopped: PointRef,
    pub lba_time: PointRef,
    pub lba_deadband: PointRef,
    pub set_value: PointRef,
    pub proportional_band: PointRef,
    pub integral_time: PointRef,
    pub derivative_time: PointRef,
    pub bias: PointRef,
    pub filter: PointRef,
    pub manual_output: PointRef,
    pub input_range: PointRef,
    pub scale_high: PointRef,
    pub scale_low: PointRef,
    pub error_high: PointRef,
    pub error_low: PointRef,
    pub start_mode: PointRef,
    pub start_point: PointRef,
    pub reverse_action: PointRef,
    pub action_high: PointRef,
    pub action_low: PointRef,
    pub error_output: PointRef,
    pub operation_mode: PointRef,
    pub lba_used: PointRef,
    pub event_timer: PointRef,
    pub holds_mode: PointRef,
    pub events: [EventItems; 2],
}

impl Items {
    pub fn new(resolver: &mut PointResolver<'_>) -> Self {
        let events = [
            ["event_1_state", "event_1_value", "event_1_type", "event_1_hold", "event_1_gap"],
            ["event_2_state", "event_2_value", "event_2_type", "event_2_hold", "event_2_gap"],
        ];
        Self {
            measured_value: resolver.find("measured_value"),
            set_value_monitor: resolver.find("set_value_monitor"),
            burnout: resolver.find("burnout"),
            lba_state: resolver.find("lba_state"),
            output: resolver.find("output"),
            module_error: resolver.find("module_error"),
            rom_version: resolver.find("rom_version"),
            autotuning: resolver.find("autotuning"),
            manual: resolver.find("auto_manual"),
            stopped: resolver.find("run_stop"),
            lba_time: resolver.find("lba_time"),
            lba_deadband: resolver.find("lba_deadband"),
            set_value: resolver.find("set_value"),
            proportional_band: resolver.find("proportional_band"),
            integral_time: resolver.find("integral_time"),
            derivative_time: resolver.find("derivative_time"),
            bias: resolver.find("pv_bias"),
            filter: resolver.find("pv_filter"),
            manual_output: resolver.find("manual_output"),
            input_range: resolver.find("input_range"),
            scale_high: resolver.find("scale_high"),
            scale_low: resolver.find("scale_low"),
            error_high: resolver.find("input_error_high"),
            error_low: resolver.find("input_error_low"),
            start_mode: resolver.find("hot_cold_start"),
            start_point: resolver.find("start_determination_point"),
            reverse_action: resolver.find("control_action"),
            action_high: resolver.find("action_at_error_high"),
            action_low: resolver.find("action_at_error_low"),
            error_output: resolver.find("output_at_error"),
            operation_mode: resolver.find("operation_mode"),
            lba_used: resolver.find("lba_usage"),
            event_timer: resolver.find("event_timer"),
            holds_mode: resolver.find("operation_mode_holding"),
            events: events.map(|names| {
                let [state, value, kind, hold, gap] = names.map(|name| resolver.find(name));
                EventItems { state, value, kind, hold, gap }
            }),
        }
    }
}
