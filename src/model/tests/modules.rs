use super::*;

const SHAPES: &str =
    "module Shapes; export Shape, Dot, area; data Shape = Dot | Secret; def Int area(Shape s) = 0;";

#[test]
fn names_travel_by_import_and_export() {
    accepts(&format!(
        "{SHAPES} module M; import * from Shapes; {{ Shape s = Dot; Shapes.area(Shapes.Dot); }}"
    ));
    accepts(&format!(
        "{SHAPES} module M; import area from Shapes; import Shapes.Dot; {{ area(Shapes.Dot); }}"
    ));
    accepts(&format!(
        "module M; import * from Hub; {{ area(Dot); }}
         module Hub; import * from Shapes; import * from Loop; export * from Shapes; export * from \
         Loop;
         module Loop; import * from Hub; export * from Hub; {SHAPES}"
    ));
}

#[test]
fn a_wrong_import_is_one_error() {
    for (words, text) in [
        ("`Shapes`", "module M; import * from ‸Shaeps; { Shape s = Dot; area(s); }"),
        ("give the file", "module M; import * from ‸Elsewhere; { Thing t = make(); }"),
        ("`area`", "module M; import ‸aera, Dot from Shapes; { area(Dot); }"),
        ("`export Secret;`", "module M; import ‸Secret from Shapes; { Secret; }"),
        ("`import * from Shapes;`", "module M; def Int f(‸Shape s) = area(Dot);"),
        ("`import * from ABS.DC;`", "module M; { ‸DeploymentComponent here = thisDC(); Speed; }"),
        ("export it", "module M; import * from Shapes; { ‸Secret; }"),
        (
            "also imported",
            "module M; import * from Shapes; data ‸Shape = Dot; { Shape s = Dot; area(s); }",
        ),
        (
            "`Unseen`",
            "module N; export ‸Unsene; data Unseen = U; module M; import Unseen from N; def Int \
             f(Unseen u) = 1;",
        ),
        (
            "ambiguous",
            "module N; export *; def Int area() = 1; module M; import * from Shapes; import * \
             from N; { ‸area(); }",
        ),
    ] {
        refuses("name", words, &format!("{SHAPES} {text}"));
    }
}

#[test]
fn a_generated_module_is_missed_where_it_is_used() {
    refuses(
        "name",
        "run that tool",
        r#"module M; import * from Plan; [SmartDeploy: "{\"id\":\"Plan\"}"] class C { ‸Plan p; }"#,
    );
}

#[test]
fn names_that_a_later_abs_took_only_warn() {
    warns("name", "`Object`", "module M; interface ‸Object { Unit m(); } { Object o; o!m(); }");
    warns(
        "name",
        "hides a type",
        "module M; type Key = String; def Key first<‸Key>(List<Key> l) = head(l);",
    );
}

#[test]
fn the_files_of_a_model_share_their_modules() {
    let files = [
        "module M; import * from Shapes; { area(Dot); }",
        SHAPES,
        "protocol P { main ensures area(Secret) == 0; }",
    ];
    assert_eq!(load(files.map(|text| (String::new(), text.into())).into()).diagnostics, []);
}

#[test]
fn a_module_that_is_declared_twice_is_one_error() {
    refuses(
        "name",
        "twice",
        "module ‸ABS.StdLib; export *; data Bool = True | False; def Bool f() = !True;",
    );
    refuses(
        "name",
        "twice",
        "module A; export *; module ‸A; export *; data D; module M; import * from A; type T = D;",
    );
}

#[test]
fn a_name_that_is_imported_with_its_module_can_be_passed_on() {
    for export in ["*", "Dot"] {
        let hub = format!("{SHAPES} module Hub; import Shapes.Dot; export {export} from Shapes;");
        accepts(&format!("{hub} module M; import * from Hub; {{ Dot == Hub.Dot; }}"));
        refuses("name", "cannot find", &format!("{hub} {{ ‸Dot; }}"));
        refuses(
            "name",
            "cannot find",
            &format!("{hub} module M; import * from Hub; type T = ‸Shape;"),
        );
    }
}

#[test]
fn an_exception_names_the_type_of_all_exceptions() {
    accepts("exception Late(Int by); exception Lost; { Late l = Lost; List<Lost> all = list[l]; }");
    accepts("exception Key; type Key = Int; { Key k = 1; throw Key; }");
    refuses("name", "cannot find the type", "data D = Made; { ‸Made m = Made; }");
}
