//! The manifest, `verify`, `compare` and the built-in examples.

use crate::support::*;

#[test]
fn the_manifest_names_every_file_and_verify_finds_any_change() {
    let scratch = Scratch::pbc();
    scratch
        .report(&format!("seed = 9\n{}[diagnostics]\n", one_fit()))
        .ok();
    let manifest = scratch.json("out/manifest.json");
    assert!(
        manifest["seed"] == 9
            && manifest["job"]["text"] == scratch.read("job.toml")
            && manifest["program"]["version"] == env!("CARGO_PKG_VERSION")
    );
    assert_eq!(
        manifest["inputs"],
        scratch.json("out/results.json")["provenance"]["inputs"]
    );
    assert!(manifest["started"].as_str() <= manifest["finished"].as_str());
    assert_eq!(
        manifest["outputs"].as_array().unwrap().len(),
        scratch.files("out").len() + 1
    );
    assert!(
        scratch
            .call(&["verify", "out"])
            .ok()
            .out
            .contains("2 of 2 inputs")
    );
    for (name, fault) in [
        ("out/results.json", "has changed"),
        ("out/run.log", "has changed"),
        ("long.csv", "is not the file"),
    ] {
        let text = scratch.read(name);
        scratch.write(name, format!("{text}\n"));
        scratch.call(&["verify", "out"]).says(1, &[name, fault]);
        scratch.write(name, text);
    }
    scratch.write("styled.toml", one_fit() + "[report]\ntemplates = 'own'\n");
    scratch.write("own/report.css", "p { color: navy }");
    scratch
        .call(&["report", "out", "--job", "styled.toml"])
        .ok();
    assert_eq!(
        scratch.json("out/manifest.json")["renewals"][0]["job"]["templates"][0]["file"],
        "own/report.css"
    );
    std::fs::remove_file(scratch.path("surv.csv")).unwrap();
    scratch
        .call(&["verify", "out"])
        .says(0, &["surv.csv is not checked"]);
    std::fs::remove_file(scratch.path("out/fits.csv")).unwrap();
    scratch
        .call(&["verify", "out"])
        .says(1, &["fits.csv is missing"]);
    scratch.write(
        "out/manifest.json",
        scratch
            .read("out/manifest.json")
            .replace("\"fits.csv\"", "\"../long.csv\""),
    );
    scratch
        .call(&["verify", "out"])
        .says(2, &["not inside the folder"]);
    scratch
        .call(&["verify", "."])
        .says(2, &["manifest.json cannot be read"]);
}

#[test]
fn a_saved_format_1_run_keeps_its_numbers() {
    let (scratch, saved) = (Scratch::pbc(), project("tests/data/run-format-1"));
    scratch.call(&["verify", &saved]).ok();
    scratch.write(
        "old/results.json",
        std::fs::read(format!("{saved}/results.json")).unwrap(),
    );
    let old = scratch.json("old/results.json");
    scratch.call(&["report", "old"]).ok();
    let report = scratch.read("old/report.html");
    let new = scratch.results(old["provenance"]["job"].as_str().unwrap());
    for (old, new) in fits(&old).iter().zip(fits(&new)) {
        assert!(report.contains(&format!("{:.2}", statistic(old, "delta_aic"))));
        assert_near(statistic(new, "loglik"), statistic(old, "loglik"), 0.01);
        for p in old["parameters"].as_array().unwrap() {
            let again = parameter(
                new,
                p["part"].as_str().unwrap(),
                p["term"].as_str().unwrap(),
            );
            assert_near(
                number(&again["estimate"]),
                number(&p["estimate"]),
                0.02 * number(&p["se"]),
            );
        }
        let predicted = |folder: &str| {
            let call = format!(
                "predict {folder} --fit {} --long long.csv --surv surv.csv --landmark 9 --times 10 --draws 0",
                old["id"].as_str().unwrap()
            );
            rows(&scratch.call(&Vec::from_iter(call.split(' '))).ok().out)
        };
        let (from_saved, from_fresh) = (predicted("old"), predicted("out"));
        assert!(from_saved.len() > 20 && from_saved.len() == from_fresh.len());
        for (saved, fresh) in from_saved.iter().zip(&from_fresh) {
            assert_near(cell(saved, "plug_in"), cell(fresh, "plug_in"), 1e-3);
        }
    }
    // The saved run has no curve of the grid's baseline. Its report computes the one that a run now saves.
    let first_rate = number(&new["fits"][0]["reference"][0][0][1]).exp();
    assert!(
        report.contains(&format!("It goes from {first_rate:.4}")),
        "{first_rate}"
    );
}

#[test]
fn the_installation_qualifies() {
    let scratch = Scratch::pbc();
    let said = scratch.call(&["verify"]).ok().out;
    assert!(
        said.contains("The installation passed") && !said.contains(" 0 of"),
        "{said}"
    );
    assert!(
        scratch.read("qualification.html").contains("1888.3147")
            && scratch.path("qualification.rtf").exists()
    );
}

#[test]
fn compare_tells_two_data_cuts_apart() {
    let scratch = Scratch::pbc();
    scratch.write("job.toml", [DATA, BILIRUBIN, ALBUMIN, ONE_FIT].concat());
    for out in ["old", "same"].iter() {
        drop(scratch.run_into(out, &[]).ok());
    }
    scratch.call(&["compare", "old", "same"]).ok();
    scratch.set("long.csv", 2, "bili", "14.5001");
    scratch.run_into("nudged", &[]).ok();
    scratch.call(&["compare", "old", "nudged"]).says(1, &[]);
    scratch
        .call(&["compare", "old", "nudged", "--tolerance", "0.001"])
        .ok();
    scratch.set("surv.csv", 3, "status", "2");
    scratch.run_into("new", &[]).ok();
    let said = scratch
        .call(&["compare", "old", "new", "--tolerance", "100"])
        .says(1, &[])
        .out;
    assert!(
        said.contains("140")
            && said.contains("141")
            && scratch.read("comparison.html").contains("141"),
        "{said}"
    );
    scratch.call(&["compare", "old", "none"]).says(2, &["none"]);
    scratch
        .call(&["compare", "old", "new", "--tolerance", "-1"])
        .says(2, &["0 or more"]);
}

#[test]
fn each_example_is_written_out_whole_and_overwrites_nothing() {
    let scratch = Scratch::pbc();
    for entry in std::fs::read_dir(project("examples"))
        .unwrap()
        .flatten()
        .filter(|entry| entry.path().is_dir())
    {
        let name = entry.file_name().into_string().unwrap();
        scratch.call(&["init", "--example", &name]).ok();
        assert!(
            scratch.files(&name) == Scratch::with(&name).files(""),
            "{name}"
        );
    }
    scratch.write("pbc/job.toml", "mine");
    scratch
        .call(&["init", "--example", "pbc"])
        .says(2, &["job.toml exists"]);
    assert_eq!(scratch.read("pbc/job.toml"), "mine");
}
