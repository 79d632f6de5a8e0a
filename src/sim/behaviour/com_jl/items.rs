//! The J-TI items that have an effect. Temperatures and percentages are in tenths.

use crate::sim::behaviour::world::{Cells, Finder};

/// The channels that the map keeps for each module, whether or not they are fitted.
pub const SLOTS: usize = 16;

pub struct EventItems {
    pub state: Cells,
    pub value: Cells,
    pub kind: Cells,
    pub hold: Cells,
    pub gap: Cells,
}

pub struct Items {
    pub measured_value: Cells,
    pub set_value_monitor: Cells,
    pub burnout: Cells,
    pub lba_state: Cells,
    pub output: Cells,
    pub module_error: Cells,
    pub rom_version: Cells,
    pub autotuning: Cells,
    pub manual: Cells,
    pub stopped: Cells,
    pub lba_time: Cells,
    pub lba_deadband: Cells,
    pub set_value: Cells,
    pub proportional_band: Cells,
    pub integral_time: Cells,
    pub derivative_time: Cells,
    pub bias: Cells,
    pub filter: Cells,
    pub manual_output: Cells,
    pub input_range: Cells,
    pub scale_high: Cells,
    pub scale_low: Cells,
    pub error_high: Cells,
    pub error_low: Cells,
    pub start_mode: Cells,
    pub start_point: Cells,
    pub reverse_action: Cells,
    pub action_high: Cells,
    pub action_low: Cells,
    pub error_output: Cells,
    pub operation_mode: Cells,
    pub lba_used: Cells,
    pub event_timer: Cells,
    pub holds_mode: Cells,
    pub events: [EventItems; 2],
}

impl Items {
    pub fn new(finder: &mut Finder<'_>) -> Self {
        let events = [
            ["event_1_state", "event_1_value", "event_1_type", "event_1_hold", "event_1_gap"],
            ["event_2_state", "event_2_value", "event_2_type", "event_2_hold", "event_2_gap"],
        ];
        Self {
            measured_value: finder.find("measured_value"),
            set_value_monitor: finder.find("set_value_monitor"),
            burnout: finder.find("burnout"),
            lba_state: finder.find("lba_state"),
            output: finder.find("output"),
            module_error: finder.find("module_error"),
            rom_version: finder.find("rom_version"),
            autotuning: finder.find("autotuning"),
            manual: finder.find("auto_manual"),
            stopped: finder.find("run_stop"),
            lba_time: finder.find("lba_time"),
            lba_deadband: finder.find("lba_deadband"),
            set_value: finder.find("set_value"),
            proportional_band: finder.find("proportional_band"),
            integral_time: finder.find("integral_time"),
            derivative_time: finder.find("derivative_time"),
            bias: finder.find("pv_bias"),
            filter: finder.find("pv_filter"),
            manual_output: finder.find("manual_output"),
            input_range: finder.find("input_range"),
            scale_high: finder.find("scale_high"),
            scale_low: finder.find("scale_low"),
            error_high: finder.find("input_error_high"),
            error_low: finder.find("input_error_low"),
            start_mode: finder.find("hot_cold_start"),
            start_point: finder.find("start_determination_point"),
            reverse_action: finder.find("control_action"),
            action_high: finder.find("action_at_error_high"),
            action_low: finder.find("action_at_error_low"),
            error_output: finder.find("output_at_error"),
            operation_mode: finder.find("operation_mode"),
            lba_used: finder.find("lba_usage"),
            event_timer: finder.find("event_timer"),
            holds_mode: finder.find("operation_mode_holding"),
            events: events.map(|names| {
                let [state, value, kind, hold, gap] = names.map(|name| finder.find(name));
                EventItems { state, value, kind, hold, gap }
            }),
        }
    }
}
