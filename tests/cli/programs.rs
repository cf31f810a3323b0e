//! SAS programs with loops, data set options and several calls.

use crate::support::*;

const COVARIATES: &str = "covariates = 'therapy + race + gender + age + karnofsky + stage + bf'";

fn call(long: &str, surv: &str, more: &str) -> String {
    format!("%JMFit(LONG={long}, SURV={surv}, MODEL=SPM2L, NPIECES=2, PARTITION=1, {more});\n")
}

#[test]
fn the_loops_of_the_papers_tables_give_the_fits_of_a_job() {
    let scratch = Scratch::with("jmfit");
    scratch.call(&["macro", "tables.sas", "--out", "loop"]).ok();
    let data = format!(
        "[survival]\nfile = 'os.csv'\nid = 'id'\ntime = 'months'\nevent = 'died'\n{COVARIATES}\n[[marker]]\nname = 'pain'\nfile = 'pain.csv'\ntime = 'month'\nresponse = 'pain'\nafter_event = 'keep'\n{COVARIATES}\n[grid]\nmodel = 'SPM1L'\n"
    );
    let mut expected = Vec::new();
    for grid in [
        "partition = [2, 3, 4]\nnpieces = '1..10'\ntmaxi = 2\nweight = 0.5",
        "partition = 2\nnpieces = 9\ntmaxi = [1, 2]\nweight = [0, 0.25, 0.5, 0.75, 1]",
    ] {
        scratch.run(&format!("{data}{grid}")).ok();
        expected.extend(rows(&scratch.read("out/fits.csv")));
    }
    let found = rows(&scratch.read("loop/fits.csv"));
    assert_eq!(found.len(), 39);
    for row in &found {
        let same = expected
            .iter()
            .find(|other| other["id"] == row["id"])
            .unwrap();
        for (column, value) in same {
            assert_eq!(&row[column], value, "{column} of {}", row["id"]);
        }
        assert!(scratch.path(&format!("loop/{}", row["report"])).is_file());
    }
    let least = found
        .iter()
        .min_by(|a, b| cell(a, "aic_surv_long").total_cmp(&cell(b, "aic_surv_long")))
        .unwrap();
    let gain = format!("with a ΔAIC of {:.2}.", cell(least, "delta_aic"));
    assert!(scratch.read("loop/comparison.html").contains(&gain));
}

#[test]
fn data_set_options_give_the_fit_of_the_data_that_they_leave() {
    let scratch = Scratch::with("jmfit");
    let part = |file: &str, columns: &[&str], keeps: &dyn Fn(&str) -> bool, by: &str| {
        let all = rows(&scratch.read(file));
        let kept = all.iter().filter(|row| keeps(&row[by]));
        let lines = kept
            .map(|row| Vec::from_iter(columns.iter().map(|name| &*row[*name])).join(",") + "\n");
        Vec::from_iter(lines)
    };
    let long = part(
        "pain.csv",
        &["id", "pain", "month", "age"],
        &|month| month.parse::<f64>().unwrap() <= 3.0,
        "month",
    );
    let surv = part(
        "os.csv",
        &["id", "months", "died", "therapy", "race"],
        &|months| months.parse::<f64>().unwrap() > 1.0,
        "months",
    );
    scratch.write(
        "long.csv",
        "id,score,month,age\n".to_owned() + &long.concat(),
    );
    let with_options = call(
        "pain(where=(month le 3 and score ne .) rename=(pain=score) keep=age mon: id pain)",
        "os(obs=150 firstobs=10 drop=gender--stage bf where=(months > 1))",
        "OUTPUT=options",
    );
    scratch.write(
        "surv.csv",
        "id,months,died,therapy,race\n".to_owned() + &surv[9..150].concat(),
    );
    let program = with_options + &call("long", "surv", "OUTPUT=plain") + &call("pain", "os", "");
    scratch
        .call(&["macro", &program, "--out", "out"])
        .says(0, &["its options leave out 259 of 400 rows"]);
    assert_eq!(
        scratch.json("out/options.json")["fits"],
        scratch.json("out/plain.json")["fits"]
    );
    assert!(
        scratch
            .read("out/options.rtf")
            .contains("SURV = os(obs=150")
    );
    let sets = rows(&scratch.read("out/fits.csv"));
    assert_eq!(
        Vec::from_iter(sets.iter().map(|row| &*row["subject_set"])),
        ["1", "1", "2"]
    );
    assert!(
        scratch
            .read("out/comparison.html")
            .contains("Subject set 2: 400 subjects")
    );
}

#[test]
fn a_fault_keeps_its_row_number_under_options() {
    let scratch = Scratch::with("jmfit");
    scratch.write(
        "os.csv",
        scratch.read("os.csv").replace("\n300,", "\n300,x"),
    );
    scratch
        .call(&["macro", &call("pain", "os(firstobs=200)", "")])
        .says(2, &["os.csv, row 301, column months"]);
    scratch
        .call(&["macro", &call("pain", "os(obs=299)", "")])
        .ok();
}

#[test]
fn what_was_not_run_stands_in_every_output() {
    let scratch = Scratch::with("jmfit");
    let program = format!(
        "%include 'gone.sas'; %setup data os; run;\n{}{}",
        call("pain", "os", "OUTPUT=a"),
        call("pain", "os", "")
    );
    scratch
        .call(&[
            "macro",
            &program,
            "--out",
            "out",
            "--accept",
            "stale-data-set",
        ])
        .ok();
    for file in [
        "a.rtf",
        "a.json",
        "results.json",
        "comparison.rtf",
        "comparison.html",
    ] {
        let text = scratch.read(&format!("out/{file}"));
        for part in [
            "gone.sas",
            "%setup is not defined",
            "the step that writes os was skipped",
        ] {
            assert!(text.contains(part), "{file} lacks {part}");
        }
    }
}

#[test]
fn no_output_replaces_another_or_hides_a_data_set() {
    let scratch = Scratch::with("jmfit");
    let names = ["Pain", "pain", "results", "comparison"];
    let program =
        String::from_iter(names.map(|name| call("pain", "os", &format!("OUTPUT={name}"))));
    for _ in 0..2 {
        scratch
            .call(&["macro", &program])
            .says(0, &["pain (call 2).rtf"]);
    }
    for name in [
        "Pain.rtf",
        "Pain (call 1).json",
        "results (call 3).json",
        "comparison.rtf",
        "comparison (all calls).rtf",
    ] {
        assert!(scratch.path(name).is_file(), "{name}");
    }
}

#[test]
fn a_call_starts_from_the_initial_of_the_call_before_it() {
    let scratch = Scratch::with("jmfit");
    scratch.write("mine.csv", "Parameter,Estimate\nsigma,0.9\n");
    let program = call("pain", "os", "")
        + &call("pain", "os", "INITIAL=mine")
        + &call("pain", "os", "INITIAL=_initial(where=(Parameter='sigma'))");
    scratch.call(&["macro", &program, "--out", "out"]).ok();
    let initial = rows(&scratch.read("out/_initial.csv"));
    let sigma = initial
        .iter()
        .find(|row| row["Parameter"] == "sigma")
        .unwrap();
    assert_near(cell(sigma, "Estimate"), 0.9, 1e-12);
}
