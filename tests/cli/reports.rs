//! What the reports hold, read from their source.

use crate::support::*;

pub fn grid_job() -> String {
    let grid = "[grid]\nmodel = ['SPM1L', 'SPM2L', 'TVC']\npartition = ['ESQP', 'LBSQP']\nnpieces = '1..6'\ntmaxi = [0, 1]\nweight = 1\n";
    [
        DATA,
        BILIRUBIN,
        ALBUMIN,
        grid,
        "[ranking]\nnull_replicates = 3\nbootstrap = 3\n",
    ]
    .concat()
}

/// The cells of each table, as text.
fn html_tables(html: &str) -> Vec<Vec<String>> {
    let text = |cell: &str| {
        let bare: String = format!("<{cell}")
            .split('<')
            .map(|part| part.split_once('>').map_or("", |(_, text)| text))
            .collect();
        bare.trim()
            .replace("&lt;", "<")
            .replace("&gt;", ">")
            .replace("&#x2f;", "/")
            .replace("&amp;", "&")
    };
    let cells = |table: &str| {
        table
            .split_once("</table>")
            .unwrap()
            .0
            .replace("<thead>", "")
            .replace("<th", "<td")
            .split("<td")
            .skip(1)
            .map(text)
            .collect()
    };
    html.split("<figure class=\"table\"")
        .skip(1)
        .map(cells)
        .collect()
}

fn rtf_cells(rtf: &str) -> Vec<String> {
    let text = |cell: &str| {
        let content = cell
            .split_once("\\cell")
            .unwrap()
            .0
            .split_once(' ')
            .unwrap()
            .1
            .replace("{\\sub ", "")
            .replace('}', "");
        let mut parts = content.split("\\u");
        let first = parts.next().unwrap().to_owned();
        parts
            .map(|part| part.split_once('?').unwrap())
            .fold(first, |text, (code, rest)| {
                format!(
                    "{text}{}{rest}",
                    char::from_u32(code.parse().unwrap()).unwrap()
                )
            })
    };
    // The header of a continued table is the only thing that RTF says twice.
    let parts = rtf.split(" (continued)\\par").enumerate();
    let rows = parts.flat_map(|(index, part)| {
        part.split("\\trowd")
            .skip(1)
            .skip_while(move |row| index > 0 && row.contains("\\trhdr"))
    });
    rows.flat_map(|row| row.split("\\intbl").skip(1))
        .map(text)
        .collect()
}

/// Whether a printed number is this value, rounded.
fn shows(cell: &str, value: f64) -> bool {
    let cell = cell.trim_end_matches('*');
    let (digits, exponent) = cell
        .split_once('E')
        .map_or((cell, 0), |(digits, exponent)| {
            (digits, exponent.parse().unwrap())
        });
    let unit = 10_f64.powi(
        exponent
            - digits
                .split_once('.')
                .map_or(0, |(_, decimals)| decimals.len() as i32),
    );
    if cell == "<.0001" {
        value < 1e-4
    } else {
        (cell.parse::<f64>().unwrap() - value).abs() <= 0.5001 * unit
    }
}

#[test]
fn html_rtf_and_json_hold_the_same_numbers() {
    let scratch = Scratch::pbc();
    scratch.report(&grid_job()).ok();
    let tables = html_tables(&scratch.read("out/report.html"));
    let results = scratch.json("out/results.json");
    assert_eq!(tables.concat(), rtf_cells(&scratch.read("out/report.rtf")));

    let convergence = tables.last().unwrap();
    assert_eq!(convergence.len(), 6 * (1 + fits(&results).len()));
    for (row, fit) in convergence.chunks(6).skip(1).zip(fits(&results)) {
        assert!(
            fit["id"] == row[0] && shows(&row[3], statistic(fit, "loglik")),
            "{row:?}"
        );
    }
    let estimates = tables
        .iter()
        .filter(|table| table.contains(&"Covariance Parameter Estimates".to_owned()));
    let ranked = results["ranking"]["markers"].as_array().unwrap();
    assert_eq!(estimates.clone().count(), ranked.len());
    for ((marker, row), table) in ranked
        .iter()
        .zip(tables[0].chunks(8).skip(1))
        .zip(estimates)
    {
        assert!(
            shows(&row[3], marker["delta_aic"].as_f64().unwrap())
                && shows(&row[4], marker["delta_bic"].as_f64().unwrap())
        );
        let parameters = fits(&results)
            .iter()
            .find(|fit| fit["id"] == marker["fit"])
            .unwrap()["parameters"]
            .as_array()
            .unwrap();
        let cells: Vec<&String> = table
            .iter()
            .skip(8)
            .filter(|cell| !cell.ends_with("Parameter Estimates"))
            .collect();
        assert_eq!(cells.len(), 8 * parameters.len());
        for p in parameters {
            let matches = |row: &[&String]| {
                let (lower, upper) = row[6].trim_matches(['(', ')']).split_once(", ").unwrap();
                let printed = [row[1], row[2], row[3], row[4], row[5], lower, upper, row[7]];
                printed
                    .iter()
                    .zip([
                        "estimate",
                        "se",
                        "df",
                        "statistic",
                        "p",
                        "lower",
                        "upper",
                        "gradient",
                    ])
                    .all(|(cell, key)| shows(cell, p[key].as_f64().unwrap()))
            };
            assert!(cells.chunks(8).any(matches), "{p}");
        }
    }
}

#[test]
fn every_fit_is_reachable_from_a_cell_and_rendering_again_changes_nothing() {
    let scratch = Scratch::pbc();
    scratch.report(&grid_job()).ok();
    let html = scratch.read("out/report.html");
    let rtf = scratch.read("out/report.rtf");
    let choice = html
        .split_once("id=\"choice\"")
        .unwrap()
        .1
        .split_once("id=\"chosen\"")
        .unwrap()
        .0;
    assert!(
        (1..=96).all(|fit| choice.contains(&format!("href=\"#fit-{fit}\""))
            && html.contains(&format!("id=\"fit-{fit}\"")))
    );
    assert!(
        html.split("href=\"#")
            .skip(1)
            .map(|rest| rest.split_once('"').unwrap().0)
            .all(|id| id == "closed" || html.contains(&format!("id=\"{id}\"")))
    );
    assert!(
        choice.contains("by weight and TMAXI")
            && html.matches("<svg").count() == html.matches("role=\"img\" aria-label=\"").count()
    );
    assert!(
        rtf.is_ascii()
            && [
                "\\trhdr",
                "\\trkeep",
                "\\tqdec",
                "\\outlinelevel0",
                "NUMPAGES",
                "\\pngblip\\picw1950",
                "\\u916?AIC",
                "{\\sub Surv|Long}"
            ]
            .iter()
            .all(|part| rtf.contains(part))
    );
    for name in ["long.csv", "surv.csv", "out/report.html", "out/report.rtf"].iter() {
        std::fs::remove_file(scratch.path(name)).unwrap();
    }
    scratch.call(&["report", "out"]).ok();
    assert!(scratch.read("out/report.html") == html && scratch.read("out/report.rtf") == rtf);
}

#[test]
fn users_text_stays_text() {
    let (scratch, nasty) = (Scratch::pbc(), r#"=1+1 <b>"x"</b> {\rtf1 {{ 7*7 }} ../é😀"#);
    let keys = format!(
        "[report]\ntitle = '{nasty}'\nstudy = '{nasty}'\nfootnotes = ['{nasty}']\nfirst_table = '../{{\\1'\nsplit = true\nlabels = {{ age = '{nasty}', time = '{nasty}' }}\n"
    );
    scratch
        .report(&(one_fit().replace("'bilirubin'", &format!("'{nasty}'")) + &keys))
        .ok();
    let html = scratch.read("out/report.html");
    let rtf = scratch.read("out/report.rtf");
    assert!(
        !html.contains("<b>\"x")
            && !html.contains("<b>&quot;")
            && html.contains("&lt;b&gt;&quot;x&quot;")
            && html.contains("{{ 7*7 }}")
    );
    assert!(
        rtf.matches("{\\rtf1").count() == 1
            && rtf.contains(r"\{\\rtf1 \{\{ 7*7 \}\} ../\u233?\u-10179?\u-8704?")
    );
    assert!(
        ["fits", "parameters", "ranking"]
            .iter()
            .all(|name| !scratch.read(&format!("out/{name}.csv")).contains("\"=1+1"))
    );
    let names = |folder: &str| {
        std::fs::read_dir(scratch.path(folder))
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect::<Vec<_>>()
    };
    assert_eq!(names("out").len(), 12, "{:?}", names("out"));
    assert_eq!(names("out/split").len(), html.matches("<figure").count());
    assert!(names("out/figures").iter().all(|name| {
        name.chars()
            .all(|c| c.is_ascii_alphanumeric() || "-.".contains(c))
    }));
}

#[test]
fn a_template_is_replaced_and_a_broken_one_stops_the_run() {
    let scratch = Scratch::pbc();
    let job = one_fit() + "[report]\ntitle = '<T>'\ntemplates = 'own'\n";
    let broken = [
        ("report.html", "{% if %}", "report.html:1"),
        ("report.html", "{{ titel }}", "undefined"),
        ("report.rtf", "{\\rtf1 {{ title }}", "close every brace"),
        ("reprot.css", "", "Did you mean report.css?"),
    ];
    for (name, source, part) in broken {
        scratch.write(&format!("own/{name}"), source);
        scratch.run(&job).says(2, &[part]);
        assert!(!scratch.path("out").exists());
        std::fs::remove_file(scratch.path(&format!("own/{name}"))).unwrap();
    }
    scratch.write(
        "own/report.html",
        scratch
            .call(&["template", "report.html"])
            .ok()
            .out
            .replace("<footer>", "<footer>Checked: {{ title }} "),
    );
    scratch.report(&job).ok();
    std::fs::remove_dir_all(scratch.path("own")).unwrap();
    scratch.call(&["report", "out", "--formats", "html"]).ok();
    assert!(
        scratch
            .read("out/report.html")
            .contains("<footer>Checked: &lt;T&gt; ")
    );
}

#[test]
fn saved_results_of_format_1_open_and_damaged_ones_are_refused() {
    let scratch = Scratch::pbc();
    let saved = std::fs::read_to_string(project("tests/data/run-format-1/results.json")).unwrap();
    scratch.write("old/results.json", &saved);
    scratch.call(&["report", "old"]).ok();
    assert!(
        scratch
            .read("old/report.html")
            .contains("has the largest gain in the fit of survival, but this run has no verdict")
    );
    scratch.write("old/results.json", &saved[..saved.len() / 2]);
    scratch.call(&["report", "old"]).says(2, &["damaged"]);
    scratch.write(
        "old/results.json",
        saved.replacen("\"format\":1", "\"format\":2", 1),
    );
    scratch.call(&["report", "old"]).says(2, &["format 2"]);
}

#[test]
fn the_typical_hazard_does_not_depend_on_where_a_marker_covariate_is_centred() {
    let scratch = Scratch::pbc();
    for model in ["SPM1L", "SPM2L"] {
        let [plain, shifted] = ["age", "I(age - 500)"].map(|term| {
            let covariates = format!("covariates = '{term}'\n");
            scratch
                .report(&[DATA, &covariates, ALBUMIN, &ONE_FIT.replace("SPM1L", model)].concat())
                .ok();
            scratch.read("out/figures/baseline-hazard-1-albumin.svg")
        });
        assert!(plain == shifted, "{model}");
    }
}

#[test]
fn each_hazard_ratio_says_what_it_compares() {
    let scratch = Scratch::pbc();
    scratch
        .report(&(one_fit() + "[report.labels]\n'trt[0]' = 'Placebo'\n"))
        .ok();
    let html = scratch.read("out/report.html");
    let results = scratch.json("out/results.json");
    assert!(
        html.contains("The reference is Placebo for trt.")
            && html.contains("of the current value of log(bili)")
    );
    let parameters = fits(&results)[0]["parameters"].as_array().unwrap();
    let nth = |part: &str, n: usize| {
        parameters
            .iter()
            .filter(|p| p["part"] == part)
            .nth(n)
            .unwrap()["estimate"]
            .as_f64()
            .unwrap()
    };
    let (sd, beta) = (sd_of_line(&fits(&results)[0]), nth("association", 0));
    let (shown_sd, rest) = html
        .split_once("which when half of the events had occurred is ")
        .unwrap()
        .1
        .split_once(", it is ")
        .unwrap();
    assert!(shows(shown_sd, sd) && shows(rest.split_once(".<").unwrap().0, (beta * sd).exp()));
}
