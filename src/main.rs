fn main() -> std::process::ExitCode {
    absolve::command_line()
}
