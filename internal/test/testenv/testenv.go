// Package testenv finds the outside programs that some tests need. Where one
// is absent the test is skipped, unless CI is set: then it fails.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Missing ends a test that cannot run without what.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("this test needs %s, and CI may not skip it", what)
	}
	t.Skipf("this test needs %s", what)
}

// Long reports whether KITH_LONG=1 asks for the long form of a test.
func Long() bool { return os.Getenv("KITH_LONG") == "1" }

// Program returns the path of a program on PATH.
func Program(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, name+" on PATH")
	}
	return path
}

// Chromium returns the path of the browser: KITH_CHROMIUM, or one on PATH.
// Run as root, it starts only with --no-sandbox.
func Chromium(t testing.TB) string {
	t.Helper()
	for _, name := range []string{os.Getenv("KITH_CHROMIUM"), "chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	Missing(t, "Chromium on PATH or in KITH_CHROMIUM")
	return ""
}

// NPM checks that Node.js is there and that `npm ci` has run in dir, and
// returns dir as an absolute path.
func NPM(t testing.TB, dir string) string {
	t.Helper()
	Program(t, "node")
	dir, err := filepath.Abs(dir)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat(filepath.Join(dir, "package.json")); err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat(filepath.Join(dir, "node_modules")); err != nil {
		Missing(t, "`npm ci` to have run in "+dir)
	}
	return dir
}
