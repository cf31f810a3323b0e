//! Each command, as a few calls of the library.

use super::arguments::{Arguments, Command, Fit, Run, Schema};
use super::console::{Console, print, write_out};
use super::{check, init, show};
use crate::data::{ReadOptions, read_text_file};
use crate::error::{Error, Messages, Result, input};
use crate::job::simulation::Simulation;
use crate::job::{Call, DataFile, Job, JobFile, sas};
use crate::report::{BUILT_IN, plain_text, ranking_summary};
use crate::results::Results;
use crate::run::{self, Folder, Formats, Observer};
use crate::wording::count;
use clap::CommandFactory;
use std::path::{Path, PathBuf};

/// Returns whether every fit was made.
pub fn execute(command: Command) -> Result<bool> {
    match command {
        Command::Run(arguments) => return run_job(arguments),
        Command::Fit(arguments) => return fit(*arguments),
        Command::Macro { program, lib, out, reading } => return run_program(&program, lib, &out, reading.into()),
        Command::Check { job } => return check::check(&job),
        Command::Show { file, csv, reading } => show::show(&file, csv, &reading.into()),
        Command::Init { long, surv } => print(&init::guess(&long, &surv)?),
        Command::Report { dir, formats, job } => report(&dir, formats, job.as_deref()),
        Command::Simulate { spec, out, seed } => simulate(&spec, &out, seed),
        Command::Schema { of } => {
            let schema = match of {
                Schema::Job => schemars::schema_for!(JobFile),
                Schema::Simulation => schemars::schema_for!(Simulation),
                Schema::Results => schemars::schema_for!(Results),
            };
            print(&format!("{:#}\n", schema.as_value()))
        }
        Command::Template { name } => {
            BUILT_IN.iter().filter(|(known, _)| *known == name).try_for_each(|(_, source)| print(source))
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "jointfit", &mut script);
            write_out(|out| out.write_all(&script))
        }
    }
    .map(|()| true)
}

fn run_job(arguments: Run) -> Result<bool> {
    if let Some(threads) = arguments.threads {
        // SAFETY: the program has started no thread yet. polars sizes its own pool by this alone.
        #[allow(unsafe_code)]
        unsafe {
            std::env::set_var("POLARS_MAX_THREADS", threads.to_string());
        }
    }
    // The main thread works too, which saves starting one.
    let threads =
        rayon::ThreadPoolBuilder::new().num_threads(arguments.threads.unwrap_or(0).into()).use_current_thread();
    threads
        .build_global()
        .map_err(|cause| Error::Runtime(format!("the threads cannot be started: {cause}. Ask for fewer.")))?;
    let job = Job::read(&arguments.job)?;
    let out = arguments.out.unwrap_or_else(|| Path::new("reports").join(run::file_name(&job.name)));
    let (results, reports) = run::run(&job, &out, arguments.formats, &Console::new(arguments.quiet))?;
    let failed = results.failures().count();
    if !arguments.quiet {
        let paths: String =
            reports.iter().chain([&out.join("results.json")]).map(|path| format!("  {}\n", path.display())).collect();
        print(&format!(
            "{}\n{}, {failed} failed. Written:\n{paths}",
            plain_text(&ranking_summary(&results)?),
            count(results.fits.len(), "fit")
        ))?;
    }
    // The process is about to end, and freeing a large job's results takes time.
    std::mem::forget(results);
    Ok(failed == 0)
}

fn run_calls(calls: &[Call], out: &Path, console: &Console) -> Result<bool> {
    run::run_calls(calls, out, console, |document, path| {
        print(&format!("{}\n\n{}\nWritten: {}\n\n", document.title, plain_text(document), path.display()))
    })
}

fn fit(arguments: Fit) -> Result<bool> {
    let Fit { model, npieces: pieces, partition, tmaxi, weight, options, output, .. } = arguments;
    let reading = ReadOptions::from(arguments.reading);
    let file = |path: PathBuf, options: &ReadOptions| DataFile {
        name: path.display().to_string(),
        path,
        options: options.clone(),
    };
    let (long, surv) = (file(arguments.long, &reading), file(arguments.surv, &reading));
    let initial = arguments.initial.map(|path| file(path, &ReadOptions::default()));
    let call = Call {
        long,
        surv,
        model,
        two_stage: arguments.ts == 1,
        tmaxi,
        weight,
        pieces,
        partition,
        options,
        initial,
        output,
    };
    run_calls(&[call], &arguments.out, &Console::new(false))
}

fn run_program(program: &str, lib: Option<PathBuf>, out: &Path, options: ReadOptions) -> Result<bool> {
    let path = Path::new(program);
    let (text, name, folder) = if path.is_file() || !program.contains(['%', ';']) {
        (read_text_file(path)?, program, path.parent().unwrap_or(Path::new("")))
    } else {
        (program.to_owned(), "the program", Path::new(""))
    };
    if let Some(lib) = lib.as_ref().filter(|lib| !lib.is_dir()) {
        return Err(input!("--lib {} is not a folder. Give the folder that holds the data sets.", lib.display()));
    }
    let libraries = sas::Libraries {
        home: lib.unwrap_or_else(|| folder.to_owned()),
        output: out.to_owned(),
        options,
        assigned: Default::default(),
    };
    let (mut messages, console) = (Messages::default(), Console::new(false));
    let calls = sas::read_calls(&text, name, libraries, &mut messages);
    messages.0.iter().for_each(|message| console.message(message));
    run_calls(&calls?, out, &console)
}

fn report(dir: &Path, formats: Formats, job: Option<&Path>) -> Result<()> {
    let mut results = Results::read(dir)?;
    if let Some(job) = job.map(Job::read).transpose()? {
        (results.report, results.templates) = (job.report, job.templates);
    }
    let folder = Folder::create(if dir.is_file() { dir.parent().unwrap_or(dir) } else { dir })?;
    run::write_reports(&results, &folder, formats)?.iter().try_for_each(|path| print(&format!("{}\n", path.display())))
}

fn simulate(spec: &Path, out: &Path, seed: Option<u64>) -> Result<()> {
    let file = Simulation::read(spec)?;
    let trial = crate::analysis::simulate::simulate(
        &file,
        spec.parent().unwrap_or(Path::new("")),
        seed.or(file.seed).unwrap_or(1),
    );
    let (trial, folder) = (trial.map_err(|error| error.within(spec.display()))?, Folder::create(out)?);
    let (long, survival) = (
        folder.write("long.csv", |out| trial.write_long(out))?,
        folder.write("surv.csv", |out| trial.write_survival(out))?,
    );
    print(&format!("{}. Written:\n  {}\n  {}\n", trial.summary(), long.display(), survival.display()))
}
