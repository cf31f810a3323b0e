fn main() -> std::process::ExitCode {
    jointfit::main()
}
