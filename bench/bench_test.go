package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// The benchmarks check every answer and panic on a wrong one. This runs them
// small, and looks at no time.
func TestEveryBenchmarkGetsTheRightAnswers(t *testing.T) {
	for _, b := range append(comparisons, growths...) {
		t.Run(b.name, func(t *testing.T) {
			needsPeer := b.name == "localfirst" || b.name == "typing" || strings.HasPrefix(b.name, "jazz")
			if _, err := os.Stat(filepath.Join(peerFolder, "node_modules")); err != nil && needsPeer && os.Getenv("CI") == "" {
				t.Skip("run npm ci in " + peerFolder)
			}
			var out strings.Builder
			(&suite{out: &out, dir: t.TempDir(), divisor: 100, rounds: 1}).run(regexp.MustCompile("^" + b.name + "$"))
			if rows := strings.Count(out.String(), "\n|") - 4; rows < 1 {
				t.Errorf("no rows beyond the headings:\n%s", out.String())
			}
		})
	}
}
