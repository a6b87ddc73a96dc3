#!/usr/bin/env bash
# Builds, runs and tests Absolve. `./x` lists the tasks.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)

usage() {
  cat <<'END'
usage: ./x TASK [ARGUMENTS]

  run ARGUMENTS   build Absolve and run it, as in `./x run check examples/gui.async`
  test [FILTER]   run the Rust tests
  lint            run every formatter check, linter and type checker (needs npm, shellcheck, luacheck)
  test-clients    test the language server in Neovim, the VS Code extension, SARIF and the HTML page (needs npm, nvim, chromium)
  test-installs   install Absolve in all four ways outside the checkout, and try each
  vsix            package the VS Code extension as editors/vscode/absolve.vsix (needs npm)
  solver          fetch the pinned Z3 into .tools/ and print its path
END
}

# Prints the path of the pinned Z3, after fetching it if need be.
pinned_solver() {
  local pin folder draft
  pin=$(grep -o 'z3-solver==[0-9.]*' "$root/pyproject.toml")
  folder="$root/.tools/${pin/==/-}"
  if [[ ! -x $folder/bin/z3 ]]; then
    echo "fetching $pin into .tools/" >&2
    mkdir -p "$root/.tools"
    draft=$(mktemp -d "$folder.XXXXXX")
    if ! PIP_ROOT_USER_ACTION=ignore python3 -m pip install --quiet --no-deps --only-binary :all: --target "$draft" "$pin" >&2; then
      rm -rf "$draft"
      echo "error: cannot fetch $pin with pip; install Z3 yourself and set ABSOLVE_SOLVER to its path" >&2
      return 3
    fi
    rm -rf "$folder"
    mv "$draft" "$folder"
  fi
  echo "$folder/bin/z3"
}

# Fetches a solver only where the user has none.
ensure_solver() {
  if [[ -z ${ABSOLVE_SOLVER:-} ]] && ! command -v z3 >/dev/null; then
    ABSOLVE_SOLVER=$(pinned_solver)
    export ABSOLVE_SOLVER
  fi
}

ensure_node_modules() {
  [[ node_modules/.package-lock.json -nt package-lock.json ]] || npm ci --no-audit --no-fund --ignore-scripts
}

task=${1:-}
shift || true
# `run` stays in the user's folder, since its arguments are paths.
[[ $task == run ]] || cd "$root"

case $task in
  run)
    ensure_solver
    exec cargo run --manifest-path "$root/Cargo.toml" --locked --release --bin absolve -- "$@"
    ;;
  test)
    ensure_solver
    exec cargo test --locked "$@"
    ;;
  lint)
    cargo fmt --check
    cargo clippy --locked --all-targets -- -D warnings
    RUSTDOCFLAGS="-D warnings" cargo doc --locked --no-deps --lib
    git grep -lE '^#!.*\b(ba)?sh$' -- ':!*.rs' ':!*.md' | xargs shellcheck
    git ls-files '*.lua' | xargs luacheck --quiet --globals vim --
    ensure_node_modules
    npm run --silent lint
    ;;
  test-clients)
    ensure_solver
    ensure_node_modules
    cargo build --locked --bin absolve
    PATH="$(cd "${CARGO_TARGET_DIR:-target}/debug" && pwd):$PATH"
    nvim --headless --clean -n -c 'luafile tests/clients/neovim.lua' -c 'cquit'
    npm test --silent
    npm run --silent --workspace editors/vscode package
    ;;
  test-installs)
    ensure_solver
    exec tests/installs
    ;;
  vsix)
    ensure_node_modules
    exec npm run --silent --workspace editors/vscode package
    ;;
  solver) pinned_solver ;;
  "" | -h | --help | help) usage ;;
  *)
    usage >&2
    exit 2
    ;;
esac
