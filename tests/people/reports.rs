//! A scenario's names in the terminal, the page and the CSV files.

use crate::HOLDFAST;
use crate::saved::Saved;

/// Runs a scenario, and gives all that it printed, then the page, then the CSV files.
fn report(scenario: &str, exit: i32) -> (String, String, [String; 3]) {
    let file = Saved::new("my.yaml", format!("blocks: 1\nnetwork: {{ blobbers: 1 }}\n{scenario}"));
    let ran = HOLDFAST.run(&["sim", file.path(), "--report", file.folder().to_str().unwrap()]);
    assert_eq!(ran.code, Some(exit), "{ran:?}");
    let read = |name| std::fs::read_to_string(file.folder().join(name)).unwrap();
    let tables = ["runs.csv", "summary.csv", "history.csv"].map(read);
    (ran.stdout + &ran.stderr, read("index.html"), tables)
}

#[test]
fn markup_and_escape_sequences_in_names_stay_text() {
    let name = r#""\"'></title></svg><img src=x>&lt;\e[2J\u202e""#;
    let (printed, page, tables) = report(
        &format!(
            "name: {name}\nabout: {name}\nsweep:\n  {name}: [{name}]\n  second: [{name}]\n\
             expect: [{{ metric: passed, at_least: 9 }}]"
        ),
        1,
    );
    let escaped =
        r"&quot;'&gt;&lt;/title&gt;&lt;/svg&gt;&lt;img src=x&gt;&amp;lt;\u{1b}[2J\u{202e}";
    for place in ["<title>", "<h1>", "<p>", "<th>", "<td>", "\"middle\">", "● second="] {
        assert!(page.contains(&format!("{place}{escaped}")), "{place}: {page}");
    }
    assert!(!page.contains("<img"));
    assert!(printed.contains(r"<img src=x>&lt;\u{1b}[2J\u{202e}"), "{printed}");
    for text in tables.iter().chain([&printed, &page]) {
        assert!(!text.contains(['\x1b', '\u{202e}']), "{text}");
    }
}

#[test]
fn no_cell_of_a_csv_file_is_a_formula() {
    let values = r#"["=1+1", "+A1", "-1+A1", "@SUM(A1)", "\t=A1", "a;=A1", "a\n=A1", "-1.5"]"#;
    let (_, _, tables) = report(&format!("sweep:\n  ' =B2': {values}"), 0);
    for table in tables {
        let mut first: Vec<_> = table.lines().map(|line| line.split(',').next().unwrap()).collect();
        first.dedup();
        let inert =
            ["' =B2", "'=1+1", "'+A1", "'-1+A1", "'@SUM(A1)", "'=A1", "a;'=A1", r"a\n=A1", "-1.5"];
        assert_eq!(first, inert);
    }
}

#[test]
fn numbers_too_large_or_small_for_an_axis_are_plotted_as_names() {
    for values in ["5e-324", "-1.7e308, 1.7e308"] {
        let (_, page, _) = report(&format!("sweep: {{ x: [{values}] }}"), 0);
        let last = values.rsplit(' ').next().unwrap();
        assert!(page.contains(&format!(">{last}</text>")) && !page.contains("NaN"), "{page}");
    }
}
