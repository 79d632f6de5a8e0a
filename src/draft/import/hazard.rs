//! Names that suggest a write which would cut the device off or wipe it. A wrong guess only leaves a point unwritten.

use super::cells::normalised;

const PARTS: &str = "reboot restart reset restore erase factory password calibrat baud parity parität stopbit addr adres \
    direcci indirizzo unitid slaveid serverid deviceid modbusid stationid nodeid stationn noden subnet netmask gateway dhcp \
    neustart 地址 波特率 校验 复位 重启 出厂 清零 密码";
/// These are common within other words.
const WORDS: [&str; 5] = ["adr", "ip", "clear", "bps", "mac"];

pub fn is_suggested_by(name: &str) -> bool {
    let whole = normalised(&name.to_lowercase().replace("preset", ""));
    let lower = name.to_lowercase();
    PARTS.split_whitespace().any(|part| whole.contains(part))
        || lower.split(|character: char| !character.is_alphabetic()).any(|word| WORDS.contains(&word))
}

#[cfg(test)]
mod tests {
    use super::is_suggested_by;

    #[test]
    fn names_are_told_apart() {
        for name in [
            "Restore defaults",
            "Clear energy",
            "Comm Addr",
            "Station No",
            "MB_ADR",
            "IP1",
            "Dirección Modbus",
            "波特率",
        ] {
            assert!(is_suggested_by(name), "{name}");
        }
        for name in ["Preset value", "Trip level", "Clearance", "Setpoint"] {
            assert!(!is_suggested_by(name), "{name}");
        }
    }
}
