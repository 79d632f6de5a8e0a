fn main() -> std::process::ExitCode {
    modrig::command_line()
}
