//! Each test follows a rule of the SAS Macro Language Reference, under the heading that it names.

use crate::sas::arguments::Invocation;
use crate::sas::library::Libraries;
use crate::sas::{Log, read_calls};
use jointfit_base::error::Result;
use proptest::prelude::*;

const CALL: &str = "%JMFit(LONG=pain, SURV=os, MODEL=TVC, NPIECES=&j, PARTITION=1);";

/// Runs a program in a folder that has these files, and the data sets pain and os.
fn run_with(program: &str, files: &[(&str, &str)]) -> (Result<Vec<Invocation>>, Log) {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files.iter().chain(&[("pain.csv", ""), ("os.csv", "")]) {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    let (folder, mut log) = (folder.path(), Log::default());
    let libraries = Libraries::new(folder, folder, Default::default());
    (
        read_calls(program, "main.sas", folder, libraries, &mut log),
        log,
    )
}

/// What a program's `%put`s write, with | between the lines.
#[track_caller]
fn put(program: &str) -> String {
    let (calls, log) = run_with(&format!("{program}\n%let j=1; {CALL}"), &[]);
    calls.unwrap();
    log.lines.join("|")
}

#[track_caller]
fn assert_values(cases: &[(&str, &str)]) {
    for (text, value) in cases {
        assert_eq!(put(&format!("%put {text};")), *value, "{text}");
    }
}

/// The J of each call that a program makes before it ends with one, or its error.
fn pieces_with(program: &str, files: &[(&str, &str)]) -> String {
    match run_with(&format!("{program}\n{CALL}"), files).0 {
        Ok(calls) => Vec::from_iter(
            calls
                .iter()
                .map(|call| call.arguments.get("NPIECES").unwrap_or_default()),
        )
        .join(" "),
        Err(error) => error.to_string(),
    }
}

fn pieces(program: &str) -> String {
    pieces_with(program, &[])
}

#[track_caller]
fn assert_refused(program: &str, part: &str) {
    let found = pieces(program);
    assert!(
        found.contains(part) && found.starts_with("main.sas, line"),
        "{program}: {found}"
    );
}

fn warnings(program: &str) -> String {
    let calls = run_with(&format!("%let j=1; {program}\n{CALL}"), &[])
        .0
        .unwrap();
    calls[0]
        .messages
        .0
        .iter()
        .map(ToString::to_string)
        .collect()
}

/// "Using Macro Variables" and "Referencing Macro Variables Indirectly".
#[test]
fn references_end_at_a_dot_and_resolve_from_left_to_right() {
    let set = "%let lib = trial; %let n=2; %let site2 = Oslo; %let stem=site; %let Oslo=north;";
    assert_eq!(
        put(&format!("{set} %put &lib..os &LIB.2 x&n&n;")),
        "trial.os trial2 x22"
    );
    assert_eq!(
        put(&format!("{set} %put &&site&n &&&stem&n &&&site2;")),
        "Oslo Oslo north"
    );
    assert_eq!(
        put(&format!("{set} %put \"&lib's\" '&lib' a & b &none.;")),
        "\"trial's\" '&lib' a & b &none."
    );
    assert_eq!(put("%let a=&b; %let b=4; %put &a; %put &=b;"), "4|B=4");
    assert_eq!(
        put("%let n=3; %let dose&n = 10 + 20 ; %put [&dose3];"),
        "[10 + 20]"
    );
}

/// "%MACRO Statement".
#[test]
fn parameters_go_by_position_or_by_keyword() {
    let show = "%macro show(a, b /* second */, c=%str(x, y), d=&a) / des='it'; %put &a-&b-&c-&d; \
        %mend show;";
    assert_eq!(
        put(&format!(
            "{show} %show(1, 2) %show(, 2, D=) %SHOW (b=(5, 6), a=7, c=8) %show;"
        )),
        "1-2-x, y-1|-2-x, y-|7-(5, 6)-8-7|--x, y-"
    );
    assert_eq!(
        put("%macro all / parmbuff; %put &syspbuff; %mend; %all(a, b=c)"),
        "(a, b=c)"
    );
    assert_eq!(
        put("%macro two; 2%mend; %let m=two; %put %two(x) %&m;"),
        "2(x) 2"
    );
    assert_refused(&format!("{show} %show(1, 2, 3)"), "no parameter for \"3\"");
    assert_refused(
        "%macro m(pieces=); %mend; %m(peices=1)",
        "Did you mean pieces?",
    );
}

/// "Scopes of Macro Variables".
#[test]
fn an_assignment_goes_to_the_innermost_scope_that_has_the_variable() {
    assert_eq!(
        put("%let a=1; %macro m; %let a=2; %let b=3; %mend; %m %put &a &b;"),
        "2 &b"
    );
    assert_eq!(
        put("%let a=1; %macro m; %local a; %put [&a]; %let a=2; %mend; %m %put &a;"),
        "[]|1"
    );
    assert_eq!(
        put("%let a=1; %macro m(a); %let a=2; %mend; %m(5) %put &a;"),
        "1"
    );
    assert_eq!(
        put("%macro m; %global g h; %let g=2; %mend; %let h=7; %m %put &g &h;"),
        "2 7"
    );
    let nested =
        "%macro inner; %let x=2; %put _user_; %mend; %macro outer; %local x; %inner %mend;";
    assert_eq!(
        put(&format!("%let x=1; {nested} %outer")),
        "OUTER X 2|GLOBAL X 1"
    );
    assert_eq!(put("%let a=1; %symdel a / nowarn; %put &a;"), "&a");
    assert_eq!(put("%global / readonly r=1; %let r=2; %put &r;"), "1");
}

/// "%DO, Iterative", "%DO %WHILE" and "%DO %UNTIL".
#[test]
fn loops_test_their_conditions_where_sas_does() {
    let looped = |body: &str| put(&format!("%macro m; {body} %mend; %m"));
    assert_eq!(
        looped("%do i=1 %to 2+1; %put &i; %end; %put after &i;"),
        "1|2|3|after 4"
    );
    assert_eq!(
        looped("%do i = 7 %to 1 %by -3; %put &i; %end; %do i=2 %to 1; %put no; %end;"),
        "7|4|1"
    );
    assert_eq!(
        looped("%let n=9; %do i=1 %to &n; %let n=1; %let i=%eval(&i+3); %put &i; %end;"),
        "4|8|12"
    );
    assert_eq!(
        looped(
            "%let i=0; %do %while(&i<2); %let i=%eval(&i+1); %put &i; %end; %do %while(0); %put \
             no; %end;"
        ),
        "1|2"
    );
    assert_eq!(
        looped("%do %until(1); %put once; %end; %do; %put block; %end;"),
        "once|block"
    );
    assert_eq!(
        put("%macro names(n); %do i=1 %to &n; x&i%end; %mend; %put %names(3);"),
        "x1 x2 x3"
    );
}

/// "%IF-%THEN/%ELSE", "%GOTO" and "%RETURN".
#[test]
fn conditions_choose_text_or_statements() {
    let grade = "%macro g(x); %if &x = %then none; %else %if &x < 2 %then %do;low%end; /* c */ \
        %else high; %mend;";
    assert_eq!(
        put(&format!("{grade} %put %g() %g(1) %g(10);"))
            .split_whitespace()
            .collect::<Vec<_>>(),
        ["none", "low", "high"]
    );
    assert_eq!(put("%if 1 %then %if 0 %then %put a; %else %put b;"), "b");
    assert_eq!(
        put(
            "%macro m; %do i=1 %to 5; %if &i=2 %then %goto out; %end; %out: %put &i; %return; %put \
             no; %mend; %m"
        ),
        "2"
    );
    assert_eq!(
        put("%macro f(n); %if &n<2 %then 1; %else %eval(&n * %f(%eval(&n-1))); %mend; %put %f(5);"),
        "120"
    );
    assert_refused("%macro m; %goto nowhere; %mend; %m", "no label");
}

/// "Macro Expressions" and "%EVAL Function".
#[test]
fn eval_computes_in_whole_numbers_and_compares_other_operands_as_text() {
    assert_values(&[
        ("%eval(1 + 2*3 - -1)", "8"),
        (
            "%eval(5/3) %eval(-5/3) %eval(-2**2) %eval(2**3**2)",
            "1 -1 -4 512",
        ),
        (
            "%eval(10 > 2) %eval(10.0 > 2.0) %eval(1.0 = 1) %eval(01 = 1)",
            "1 0 0 1",
        ),
        (
            "%eval(a b = a b) %eval(a EQ A) %eval(\"a\" = a) %eval(B lt a)",
            "1 0 0 1",
        ),
        (
            "%eval(1 or 0 and 0) %eval(not 2 = 1) %eval(^(2 ^= 1))",
            "1 0 0",
        ),
        ("%eval(%str(OR) ne %str(1+1)) %eval(score = score)", "1 1"),
        ("%eval(1.5 + 1) %eval(1/0)", "<unknown> <unknown>"),
    ]);
}

/// "%SYSEVALF Function".
#[test]
fn sysevalf_computes_in_reals_and_converts() {
    assert_values(&[
        (
            "%sysevalf(3/4) %sysevalf(0.1 + .2) %sysevalf(1e-2*100) %sysevalf(10.0 > 2.0)",
            "0.75 0.3 1 1",
        ),
        (
            "%sysevalf(-2.5, ceil) %sysevalf(-2.5, floor) %sysevalf(2.9, integer)",
            "-2 -3 2",
        ),
        (
            "%sysevalf(1 + 1e-13, ceil) %sysevalf(1/3, boolean) %sysevalf(10 + ., boolean)",
            "1 1 0",
        ),
        (
            "%sysevalf(1 + .) %sysevalf(. < -9) %sysevalf(=, boolean)",
            ". 1 1",
        ),
    ]);
}

#[test]
fn blanks_dates_and_hexadecimal_compare_as_in_sas() {
    assert_values(&[
        (
            "%let none = ; %eval(&none = %str( )) %eval(a%str( ) = a)",
            "1 1",
        ),
        ("%eval(0Ax + 1) %sysevalf(0FFx / 2)", "11 127.5"),
        (
            "%sysevalf('02JAN1960'd) %sysevalf('01FEB2019'd > '15JAN2019'd)",
            "1 1",
        ),
    ]);
}

/// "%SCAN", "%SUBSTR", "%UPCASE", "%LENGTH", "%INDEX" and "%SYSFUNC".
#[test]
fn functions_of_text() {
    assert_values(&[
        (
            "%scan(pain  mood-x, 1+1) %scan(a b c, -1) [%scan(a, 2)]",
            "mood c []",
        ),
        (
            "%scan(0 0.25 0.5, 2) %scan(0 0.25 0.5, 2, %str( ))",
            "0 0.25",
        ),
        (
            "%scan(%str(a,b c), 2, %str(,)) [%scan(a||b, 2, |, m)]",
            "b c []",
        ),
        (
            "%substr(months, 2, 3) %substr(months, 4) %substr(ab, 2, 9)",
            "ont ths b",
        ),
        (
            "%upcase(spm1l) %lowcase(TVC) %length(a b) %length() %length(%str( ))",
            "SPM1L tvc 3 0 1",
        ),
        ("%index(banana, na) %index(a, b) %cmpres(a   b)", "3 0 a b"),
        (
            "%sysfunc(countw(a b.c)) %sysfunc(countw(0 0.25, %str( ))) %sysfunc(countw())",
            "3 2 0",
        ),
        (
            "%sysfunc(today(), date9.) %sysget(HOME) %scan(a,b,c,d,e)",
            "<unknown> <unknown> <unknown>",
        ),
    ]);
}

/// "Macro Quoting".
#[test]
fn quoting_hides_what_would_end_or_split_a_statement() {
    assert_eq!(
        put("%let v=1; %let s=%str(a; &v,%'%(); %put &s;"),
        "a; 1,'("
    );
    assert_eq!(
        put(
            "%let v=1; %let s=%nrstr(&v %none); %put &s; %put %unquote(%nrstr(&v)) \
             %qupcase(%nrstr(&v));"
        ),
        "&v %none|1 &V"
    );
    assert_eq!(
        put("%let n=%bquote(O'Neil); %put %length(&n) %superq(n);"),
        "6 O'Neil"
    );
    assert_eq!(put("%let s=%str( a ); %put [&s];"), "[ a ]");
}

/// "%* Macro Comment Statement".
#[test]
fn each_kind_of_comment_hides_what_it_does_in_sas() {
    assert_eq!(
        pieces("%let j=1; /* %let j=2; */ * %let j=3; %* %let j=4; comment it's;"),
        "1"
    );
    assert_eq!(pieces("%let j=4; %* use 'a;b' here;"), "4");
    assert_eq!(
        pieces(&format!(
            "%let j=1; %macro m; * it's not {CALL} * %let j=4; ; %mend; %m"
        )),
        "4"
    );
    assert_eq!(pieces("%let j=1; data x; y = 2 * %let j=4; 3; run;"), "4");
    assert!(warnings("%* it's;").contains("SAS reads on"));
}

#[test]
fn the_programs_that_once_fitted_another_j() {
    assert_eq!(
        pieces("%let j=1; %macro setup; %let j=4; %mend; %setup;"),
        "4"
    );
    assert_eq!(
        pieces_with("%let j=1; %include 'set.inc';", &[("set.inc", "%let j=4;")]),
        "4"
    );
    assert_eq!(pieces("%let j=1; data x; y=1 %let j=4; ; run;"), "4");
    assert_refused(
        "%let j=1; proc sql; select 2, 4 into :i, :j from os; quit;",
        "line 2: \"NPIECES=<unknown>\" has an unknown value: it is set by a statement that is not \
         run (main.sas, line 1)",
    );
    let program = "%let j=1; %JMFit(LONG=pain, SURV=os, MODEL=TVC, NPIECES=1, PARTITION=1, \
        OUTPUT=run%eval(&j+1))";
    assert_eq!(
        run_with(program, &[]).0.unwrap()[0].arguments.get("OUTPUT"),
        Some("run2")
    );
}

/// "%INCLUDE Statement" of the Global Statements.
#[test]
fn an_include_runs_in_its_place_and_names_its_own_lines() {
    let files = [
        ("lib/a.sas", "%let j=%eval(&j+1);"),
        ("bad.inc", "\n\n%do;"),
        ("self.inc", "%inc 'self.inc';"),
    ];
    let included = |program: &str| pieces_with(program, &files);
    assert_eq!(
        included(
            "%let j=1; filename m 'lib'; filename f 'lib\\a.sas'; %include m(a, 'a.sas') f / \
             source2;"
        ),
        "4"
    );
    assert_eq!(
        included("%let j=1; %macro m(j); %include \"lib/a.sas\"; %mend; %m(7)"),
        "1"
    );
    assert!(included("%include 'bad.inc';").starts_with("bad.inc, line 3: this %do has no %end"));
    assert!(
        included("%include 'self.inc';")
            .starts_with("self.inc, line 1: the program passes the limit")
    );
    assert_eq!(
        warnings("%include \"&root\\JMFit.sas\"; filename x 'C:\\m'; %include x(jmfit);"),
        ""
    );
    assert!(
        warnings("%include 'jmfit_setup.sas';")
            .contains("line 1: \"jmfit_setup.sas\" was not found")
    );
    assert!(warnings("%setup(a)").contains("%setup is not defined"));
}

/// "CALL SYMPUT Routine" and "INTO Clause".
#[test]
fn what_a_step_may_set_is_unknown_and_nothing_else() {
    for step in [
        "data _null_; call symput('J', '4'); run;",
        "data _null_; if x then call symputx(name, 4); run;",
        "data _null_; call symputx(cats('j', ''), 4);",
        "data _null_; call symputx('j', 4); %let j=1; run;",
        "data _null_; call execute('%let j=4;'); run;",
        "proc sql; select a into: i separated by ', ', :j trimmed from os; quit;",
        "%syscall set(id);",
        "%let j=%sysfunc(ceil(1.5));",
        "%let j=%nowhere;",
        "%let &sysparm=4;",
    ] {
        assert_refused(&format!("%let j=1; {step}"), "has an unknown value");
    }
    for step in [
        "data _null_; call symputx('n' || left(_n_), j); call symput('jj', j); run;",
        "proc sql; select j into :j1-:j9 from os; insert into j values (1); quit;",
        "proc sql; select 4 into :j from os; quit; %let j=1;",
        "%let today=%sysfunc(date()); %put &today %eval(&today+1); title \"&today\";",
    ] {
        assert_eq!(pieces(&format!("%let j=1; {step}")), "1", "{step}");
    }
    assert!(warnings("data _null_; call execute('%fit(1)'); run;").contains("generates code"));
}

#[test]
fn code_under_an_unknown_condition_matters_only_where_it_reaches_a_call() {
    for code in [
        "%if &sysscp = WIN %then %let k=2; %else %let k=3;",
        "%if &n %then %let j=1;",
        "%macro m; %do i=1 %to &n; %let a&i=&i; %end; %mend; %m",
        "%macro m; %if &n %then %goto out; %put a; %out: %let j=1; %mend; %let j=2; %m",
        "%macro r(n); %if &n > 0 %then %r(%eval(&n-1)); %mend; %r(&x)",
        "%if &syserr > 0 %then %do; endsas; %abort; %end;",
    ] {
        assert_eq!(pieces(&format!("%let j=1; {code}")), "1", "{code}");
    }
    for code in [
        "%if &sysscp = WIN %then %let j=2;",
        "%if &n %then %do; %macro m; %let j=2; %mend; %end; %m",
        "%macro m; %if &n %then %return; %let j=2; %mend; %m",
        "%macro f; %if &n %then %return; 2 %mend; %let j=%f;",
        // Only a second pass changes j.
        "%let k=1; %do %while(&n); %let j=&k; %let k=2; %end;",
        "%macro m; %do j=1 %to &n; %end; %mend; %m",
    ] {
        assert_refused(&format!("%let j=1; {code}"), "has an unknown value");
    }
    for code in [
        format!("%if &n %then {CALL}"),
        format!("%do i=1 %to &n; {CALL} %end;"),
    ] {
        assert_refused(
            &format!("%let j=1; {code}"),
            "whether SAS would make this call",
        );
    }
}

#[test]
fn a_loop_makes_its_calls_in_order() {
    assert_eq!(
        pieces(&format!(
            "%macro m; %do j=3 %to 1 %by -1; {CALL} %end; %mend; %m %let j=9;"
        )),
        "3 2 1 9"
    );
    assert_eq!(
        pieces(&format!("%let j=1; %macro m; {CALL} endsas; %mend; %m")),
        "1"
    );
    assert_eq!(
        pieces("%macro JMFit(LONG=); %let j=5; %mend; %let j=2;"),
        "2"
    );
}

#[test]
fn mistakes_name_their_line() {
    for (program, part) in [
        (
            "\n%macro m;\n%do i=1 %to 2;\n%mend;",
            "line 3: this %do has no %end",
        ),
        ("\n%end;", "line 2: this %end has no %do"),
        ("%macro m;", "line 1: this %macro has no %mend"),
        ("%if 1 %put a;", "has no %then"),
        ("%do i=1 to 2; %end;", "this %do is none of"),
        ("%let j 1;", "name = value"),
        ("/* open", "never closed"),
        ("\n\n%m(a", "line 3: a bracket is never closed"),
        ("%abort;", "%abort"),
        (
            "%let j=%eval(1.5+1);",
            "\"1.5\" stands where a number should",
        ),
        ("%let j=1; options obs=100;", "system option OBS="),
        ("%JMFit(NPEICES=2)", "Did you mean NPIECES?"),
        ("%JMFit(LONG=a, long=b)", "twice"),
        ("%JMFit(a, b)", "by name"),
        ("", "&j has no value"),
    ] {
        assert_refused(program, part);
    }
}

#[test]
fn what_never_ends_is_refused() {
    for (program, part) in [
        ("%do %while(1); %end;", "steps"),
        ("%do i=1 %to 2; %let i=0; %end;", "steps"),
        ("%macro m; %top: %goto top; %mend; %m", "steps"),
        ("%do i=1 %to 2 %by 0; %end;", "%by is 0"),
        ("%macro m; %m %mend; %m", "levels of nesting"),
        (&"%eval(".repeat(5000), "levels of nesting"),
        (
            "%let a=x; %do %while(1); %let a=&a&a; %end;",
            "characters in a macro variable",
        ),
        (
            "%let a=x; %do i=1 %to 15; %let a=&a&a; %end; %do %while(1); &a %end;",
            "bytes",
        ),
        ("%do i=1 %to 99999; %let a&i=; %end;", "macro variables"),
        (
            &format!("%let j=1; %do %while(1); {CALL} %end;"),
            "calls of JMFit",
        ),
    ] {
        assert_refused(program, part);
    }
}

/// "LIBNAME Statement" and "USER= System Option".
#[test]
fn libraries_resolve_as_in_sas() {
    let files = [
        ("a/pain.csv", ""),
        ("a/os.csv", ""),
        ("b/pain.tsv", ""),
        ("b/mood.csv", ""),
    ];
    let found = |before: &str, set: &str| {
        let program = format!(
            "%let j=1; {before} {}",
            CALL.replace("pain, SURV=", &format!("{set}, SURV=work."))
        );
        match run_with(&program, &files).0 {
            Ok(calls) => {
                let folder = calls[0].surv.file.path.parent().unwrap();
                let path = calls[0].long.file.path.strip_prefix(folder).unwrap();
                let warnings = calls[0].messages.0.iter().map(|_| "!");
                path.to_string_lossy().replace('\\', "/") + &String::from_iter(warnings)
            }
            Err(error) => error.to_string(),
        }
    };
    for (before, set, path) in [
        ("libname user 'a';", "pain", "a/pain.csv"),
        (
            "%macro dir;\n a\n%mend; libname user \"%dir\";",
            "pain",
            "a/pain.csv",
        ),
        ("libname user 'a';", "work.pain", "pain.csv"),
        ("libname user 'a'; libname user clear;", "pain", "pain.csv"),
        (
            "libname x 'b'; options nodate user=X;",
            "pain",
            "b/pain.tsv",
        ),
        ("libname user 'a'; options user='b';", "pain", "b/pain.tsv"),
        ("options user='b'; options user=work;", "pain", "pain.csv"),
        (
            "libname x v9 \"a\" access=readonly; libname y (x);",
            "y.pain",
            "a/pain.csv",
        ),
        ("libname x 'a'; libname y (x, 'b');", "y.pain", "a/pain.csv"),
        ("libname x 'a'; libname y (x 'b');", "y.mood", "b/mood.csv"),
        ("libname y (work 'b');", "y.pain", "pain.csv"),
        ("libname y ('gone' 'b');", "y.pain", "b/pain.tsv!"),
        (
            "libname x 'a'; libname x list; libname _all_ list;",
            "x.pain",
            "a/pain.csv",
        ),
        ("libname x 'a'; libname _all_ clear;", "x.pain", "pain.csv!"),
        ("%let rc=%sysfunc(libname(x, b));", "x.pain", "b/pain.tsv"),
        (
            "libname x 'a'; libname y (x); data y.pain; run;",
            "x.pain",
            "a/pain.csv!",
        ),
        ("libname x 'a'; data pain; run;", "x.pain", "a/pain.csv"),
    ] {
        assert_eq!(found(before, set), path, "{before}");
    }
    let doubtful = found(
        "libname x 'a'; %if &n %then %do; libname x 'b'; %end;",
        "x.pain",
    );
    assert!(doubtful.contains("not known which library"), "{doubtful}");
}

#[test]
fn a_data_set_that_a_step_may_write_is_warned_of() {
    for step in [
        "data a(keep=x) os; set b; run;",
        "data &unknown; run;",
        "proc sort data=a out=os; by id; run;",
        "proc sort data=os; where x; by id; run;",
        "proc import datafile='x' out=work.os; run;",
        "proc sql; create table os as select * from a; quit;",
        "proc datasets; change a=os; quit;",
        "proc copy in=a out=work; run;",
        "ods output Table=os;",
    ] {
        assert!(
            warnings(step).contains("the step that writes os was skipped"),
            "{step}"
        );
    }
    for step in [
        "data a(keep=os); set os; out=os; run;",
        "proc sort data=os; by id; run;",
        "proc print data=os; run;",
    ] {
        assert_eq!(warnings(step), "", "{step}");
    }
}

proptest! {
    #![proptest_config(jointfit_base::testing::seeded!(100))]
    #[test]
    fn a_value_survives_str_let_and_a_parameter(value in "[a-z][a-z,;= é]{0,12}[a-z]") {
        let program = format!("%macro m(a); %put &a; %mend; %let v = %str({value}); %m(&v.)");
        prop_assert_eq!(put(&program), value);
    }
}
