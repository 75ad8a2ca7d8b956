package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/kith/kith/internal/cli/home"
)

// scriptCommands are what scripts may use beside testscript's own commands.
// Other test files add theirs from an init function.
var scriptCommands = map[string]func(ts *testscript.TestScript, negated bool, args []string){
	"at":      scriptAt,
	"exits":   scriptExits,
	"capture": scriptCapture,
	"field":   scriptField,
}

func TestMain(m *testing.M) {
	home.ScryptWorkFactor = 4 // The compatibility fixtures unlock a key of the real one.
	testscript.Main(m, map[string]func(){"kith": func() { os.Exit(Main()) }})
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:  filepath.Join("testdata", "script"),
		Cmds: scriptCommands,
		Setup: func(env *testscript.Env) error {
			env.Setenv("KITH_HOME", filepath.Join(env.WorkDir, "home"))
			env.Setenv("TZ", "UTC")
			// The race detector otherwise sleeps for a second as each process ends.
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			return nil
		},
	})
}

// at NAME: later commands use the home of that name.
func scriptAt(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) != 1 {
		ts.Fatalf("usage: at NAME")
	}
	ts.Setenv("KITH_HOME", filepath.Join(ts.Getenv("WORK"), "homes", args[0]))
}

// exits STATUS PROGRAM ARG...: the program must end with exactly that status.
func scriptExits(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) < 2 {
		ts.Fatalf("usage: exits STATUS PROGRAM ARG...")
	}
	status := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		status = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(status) != args[0] {
		ts.Fatalf("exit status %d, want %s", status, args[0])
	}
	if strings.Contains(ts.ReadFile("stderr"), "goroutine ") {
		ts.Fatalf("the program panicked")
	}
}

// capture VAR [REGEXP]: sets VAR to the last output, or to the pattern's last group in it.
func scriptCapture(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) < 1 || len(args) > 2 {
		ts.Fatalf("usage: capture VAR [REGEXP]")
	}
	value := strings.TrimSpace(ts.ReadFile("stdout"))
	if len(args) == 2 {
		match := regexp.MustCompile("(?m)" + args[1]).FindStringSubmatch(value)
		if match == nil {
			ts.Fatalf("no match for %q in the output", args[1])
		}
		value = match[len(match)-1]
	}
	ts.Setenv(args[0], value)
}

// field VAR PATH: sets VAR to a value, such as "members.0.id", of the last JSON output.
func scriptField(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) != 2 {
		ts.Fatalf("usage: field VAR PATH")
	}
	var value any
	ts.Check(json.Unmarshal([]byte(ts.ReadFile("stdout")), &value))
	for step := range strings.SplitSeq(args[1], ".") {
		object, _ := value.(map[string]any)
		list, _ := value.([]any)
		if i, err := strconv.Atoi(step); err == nil && i < len(list) {
			value = list[i]
		} else if value = object[step]; value == nil {
			ts.Fatalf("the output has no %s", args[1])
		}
	}
	ts.Setenv(args[0], fmt.Sprint(value))
}
