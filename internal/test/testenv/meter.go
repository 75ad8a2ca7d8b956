package testenv

import (
	"bytes"
	"flag"
	"io"
	"os"
	"os/exec"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
)

// meteredVariable names the test that a process was started for.
const meteredVariable = "KITH_METERED"

// overhead is allowed on top of every budget, for buffers and for what
// libraries set up on first use.
const overhead = 512 << 10

// A Meter counts the bytes that a call allocates, freed or not. That is never
// less than the heap that it needs, and does not depend on when garbage is collected.
type Meter struct{ t testing.TB }

// Metered runs the body of a top-level test in a process of its own. Go counts
// allocations only for a whole process, and in that one no other test has run.
func Metered(t *testing.T, body func(Meter)) {
	t.Helper()
	if os.Getenv(meteredVariable) == t.Name() {
		body(Meter{t})
		return
	}
	program, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	child := exec.Command(program, "-test.run=^"+t.Name()+"$", "-test.v")
	for _, name := range []string{"test.timeout", "test.gocoverdir"} {
		child.Args = append(child.Args, "-"+name+"="+flag.Lookup(name).Value.String())
	}
	// The race detector would otherwise wait for a second at the end.
	child.Env = append(os.Environ(), meteredVariable+"="+t.Name(), "GORACE=atexit_sleep_ms=0 "+os.Getenv("GORACE"))
	output, err := child.CombinedOutput()
	t.Logf("%s", output)
	if err != nil || !bytes.Contains(output, []byte("--- PASS: "+t.Name())) {
		t.Errorf("it did not pass in its own process: %v", err)
	}
}

// Refuses checks that try fails with an error that mentions reason, and
// allocates no more than budget bytes on the way.
func (m Meter) Refuses(name, reason string, budget int, try func() error) {
	m.t.Helper()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	err := try()
	runtime.ReadMemStats(&after)
	if err == nil || !strings.Contains(err.Error(), reason) {
		m.t.Errorf("%s: got %.200v, want an error with %q", name, err, reason)
	}
	if budget += overhead; underRaceDetector() {
		budget *= 2 // There, growing a buffer allocates it twice.
	}
	report := m.t.Logf
	used := after.TotalAlloc - before.TotalAlloc
	if used > uint64(budget) {
		report = m.t.Errorf
	}
	report("%s: took %d KiB, and may take %d", name, used>>10, budget>>10)
}

func underRaceDetector() bool {
	build, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// Endless returns a reader of start, and then of pattern over and over.
func Endless(start, pattern string) io.Reader {
	return io.MultiReader(strings.NewReader(start), &loop{text: strings.Repeat(pattern, 1+4096/len(pattern))})
}

type loop struct {
	text string
	at   int
}

func (l *loop) Read(into []byte) (int, error) {
	n := copy(into, l.text[l.at:])
	l.at = (l.at + n) % len(l.text)
	return n, nil
}
