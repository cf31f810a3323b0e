//! Each command, as a few calls of the library.

use super::arguments::{Arguments, Command, Fit, Predict, Schema};
use super::console::{Console, complain, print, write_out, written};
use super::{audit, check, init, job, show, study, submit};
use crate::examples;
use crate::run::{self, Called, Formats};
use crate::store::manifest::{Manifest, sha256_of};
use crate::store::{Access, Edition, Home};
use crate::templates::{BUILT_IN, templates};
use clap::CommandFactory;
use jointfit_analysis::job::simulation::Simulation;
use jointfit_analysis::job::{Call, JobFile};
use jointfit_analysis::predict::Request;
use jointfit_analysis::report::sections::predictions::prediction_report;
use jointfit_analysis::results::Results;
use jointfit_analysis::study::NewFiles;
use jointfit_analysis::topics::cross_validation::external::accuracy;
use jointfit_analysis::topics::cross_validation::report::accuracy_report;
use jointfit_analysis::topics::cross_validation::saved::write_scores;
use jointfit_analysis::work::Observer;
use jointfit_base::error::{Result, Within, input};
use jointfit_base::finding::{Finding, Findings, Level};
use jointfit_base::table::ReadOptions;
use jointfit_base::trap::Trap;
use jointfit_read::formats::{DataFile, read_text_file};
use jointfit_read::sas;
use jointfit_render::document::Document;
use std::path::{Path, PathBuf};

/// Returns whether every fit was made, or no difference was found.
pub fn execute(command: Command) -> Result<bool> {
    match command {
        Command::Run(arguments) => return job::run(arguments),
        Command::Submit(arguments) => return submit::submit(&arguments),
        Command::Study(arguments) => return study::study(&arguments),
        Command::Compare {
            runs,
            tolerance,
            report,
        } => return audit::compare(&runs, tolerance, &report),
        Command::Verify { dir: Some(dir), .. } => return audit::verify_run(&dir),
        Command::Verify { dir: None, report } => return audit::verify_installation(&report),
        Command::Predict(arguments) => predict(arguments),
        Command::Fit(arguments) => return fit(*arguments),
        Command::Macro {
            program,
            lib,
            out,
            threads,
            accept,
            reading,
        } => {
            job::start_threads(threads)?;
            return run_program(&program, lib, &out, &accept, reading.into());
        }
        Command::Check { job, cut } => return check::check(&job::read(&job, &cut)?),
        Command::Show { file, csv, reading } => show::show(&file, csv, &reading.into()),
        Command::Init {
            example: Some(name),
            out,
            ..
        } => example(&name, out),
        Command::Init { long, surv, .. } => print(&init::guess(
            &long.unwrap_or_default(),
            &surv.unwrap_or_default(),
        )?),
        Command::Report {
            dir,
            job,
            list: true,
            ..
        } => print(&run::list_outputs(&dir, job.as_deref())?),
        Command::Report {
            dir, formats, job, ..
        } => report(&dir, formats, job.as_deref()),
        Command::Simulate { spec, out, seed } => simulate(&spec, &out, seed),
        Command::Schema { of } => {
            let schema = match of {
                Schema::Job => schemars::schema_for!(JobFile),
                Schema::Simulation => schemars::schema_for!(Simulation),
                Schema::Results => schemars::schema_for!(Results),
                Schema::Manifest => schemars::schema_for!(Manifest),
            };
            print(&format!("{:#}\n", schema.as_value()))
        }
        Command::Template { name } => BUILT_IN
            .iter()
            .filter(|(known, _)| *known == name)
            .try_for_each(|(_, source)| print(source)),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "jointfit", &mut script);
            write_out(|out| out.write_all(&script))
        }
    }
    .map(|()| true)
}

fn run_calls(
    calls: &[Call],
    program: Option<&Path>,
    out: &Path,
    console: &Console,
) -> Result<bool> {
    let Called {
        reports,
        comparison,
        are_all_fitted,
    } = run::run_calls(calls, program, out, console)?;
    for (text, path) in reports {
        print(&format!("{text}\nWritten: {}\n\n", path.display()))?;
    }
    if let Some((headline, paths)) = comparison {
        print(&format!("{headline}\n{}", written(&paths)))?;
    }
    Ok(are_all_fitted)
}

fn fit(arguments: Fit) -> Result<bool> {
    let Fit {
        model,
        npieces: pieces,
        partition,
        tmaxi,
        weight,
        options,
        output,
        ..
    } = arguments;
    let reading = ReadOptions::from(arguments.reading);
    let file = |path: PathBuf, options: &ReadOptions| DataFile {
        name: path.display().to_string(),
        path,
        options: options.clone(),
    };
    let long = file(arguments.long, &reading);
    let surv = file(arguments.surv, &reading);
    let initial = arguments
        .initial
        .map(|path| file(path, &ReadOptions::default()).into());
    let call = Call {
        long: long.into(),
        surv: surv.into(),
        place: None,
        messages: Findings::default(),
        accepted: arguments.accept,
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
    run_calls(&[call], None, &arguments.out, &Console::new(false))
}

fn run_program(
    program: &str,
    lib: Option<PathBuf>,
    out: &Path,
    accepted: &[Trap],
    options: ReadOptions,
) -> Result<bool> {
    let path = Path::new(program);
    let (text, name, folder) = if path.is_file() || !program.contains(['%', ';']) {
        (
            read_text_file(path)?,
            // The outputs hold it, and must not depend on where the program was run from.
            path.file_name()
                .and_then(|name| name.to_str())
                .unwrap_or(program),
            path.parent().unwrap_or(Path::new("")),
        )
    } else {
        (program.to_owned(), "the program", Path::new(""))
    };
    if let Some(lib) = lib.as_ref().filter(|lib| !lib.is_dir()) {
        return Err(input!(
            "--lib {} is not a folder. Give the folder that holds the data sets.",
            lib.display()
        ));
    }
    let libraries = sas::Libraries::new(lib.as_deref().unwrap_or(folder), out, options);
    let (mut log, console) = (sas::Log::default(), Console::new(false));
    let calls = sas::read_calls(&text, name, folder, libraries, &mut log)
        .and_then(|calls| calls.into_iter().map(Call::new).collect::<Result<Vec<_>>>());
    for line in &log.lines {
        complain(line);
    }
    for message in &log.messages {
        console.message(message);
    }
    let mut calls = calls?;
    for call in &mut calls {
        call.accepted = accepted.to_vec();
    }
    run_calls(
        &calls,
        Some(path).filter(|path| path.is_file()),
        out,
        &console,
    )
}

fn report(dir: &Path, formats: Formats, job: Option<&Path>) -> Result<()> {
    let written = run::renew_reports(dir, formats, job)?;
    for warning in written.warnings {
        Console::new(false).message(&Finding::warning(warning));
    }
    written
        .paths
        .iter()
        .try_for_each(|path| print(&format!("{}\n", path.display())))
}

fn example(name: &str, out: Option<PathBuf>) -> Result<()> {
    let out = out.unwrap_or_else(|| name.into());
    examples::ALL
        .iter()
        .filter(|example| example.name == name)
        .try_for_each(|example| {
            let (paths, commands) = (example.write(&out)?, example.commands.iter());
            let commands: String = commands
                .map(|command| format!("  jointfit {command}\n"))
                .collect();
            print(&format!(
                "{}In that folder, run:\n{commands}",
                written(&paths)
            ))
        })
}

fn predict(arguments: Predict) -> Result<()> {
    let Predict {
        dir,
        fit,
        long,
        surv,
        join,
        landmark,
        times,
        draws,
        seed,
        is_scored,
        is_reported,
        report,
    } = arguments;
    let request = Request {
        fit,
        files: NewFiles {
            long,
            surv,
            join,
            has_outcomes: is_scored,
        },
        landmark,
        times,
        draws: draws as usize,
        seed,
        is_reported,
    };
    let results = Results::read(&dir)?;
    let (mut messages, console) = (Findings::default(), Console::new(false));
    let write_report = |name: &str, document: Document| -> Result<()> {
        let templates = templates(&results.templates)?;
        for path in run::write_document(document, &templates, (&report.out, name), report.formats)?
        {
            console.message(&Finding::new(
                Level::Note,
                format!("Written: {}", path.display()),
            ));
        }
        Ok(())
    };
    let tell = |messages: &Findings| messages.0.iter().for_each(|own| console.message(own));
    if is_scored {
        let digest = sha256_of(&request.files.surv).unwrap_or_default();
        if results
            .provenance
            .inputs
            .iter()
            .any(|input| input.sha256 == digest)
        {
            messages.warn(
                "These are the subjects that the fit was made on, so the scores are in-sample and \
                 look better than they would in new subjects.",
            );
        }
        let scores = accuracy(&results, &request, &mut messages);
        tell(&messages);
        let scores = scores?;
        if is_reported {
            write_report(
                "accuracy",
                accuracy_report(&results, &scores, &request.files, &messages.0)?,
            )?;
        }
        return write_out(|out| write_scores(&[scores], out));
    }
    let predictions = jointfit_analysis::predict::predict(&results, &request, &mut messages);
    tell(&messages);
    let predictions = predictions?;
    if is_reported {
        write_report(
            "predictions",
            prediction_report(&results, &predictions, &messages.0)?,
        )?;
    }
    write_out(|out| predictions.write_csv(out))
}

fn simulate(spec: &Path, out: &Path, seed: Option<u64>) -> Result<()> {
    let file = Simulation::read(spec)?;
    let trial = jointfit_analysis::simulate::simulate(
        &file,
        spec.parent().unwrap_or(Path::new("")),
        seed.or(file.seed).unwrap_or(1),
    );
    let trial = trial.within(spec.display())?;
    let home = Home::open(out, Access::InTurn)?;
    let edition = Edition::new(&home);
    let long = edition.write("long.csv", |out| trial.write_long(out))?;
    let survival = edition.write("surv.csv", |out| trial.write_survival(out))?;
    edition.switch(Vec::new())?;
    print(&format!(
        "{}. {}",
        trial.summary(),
        written(&[long, survival])
    ))
}
