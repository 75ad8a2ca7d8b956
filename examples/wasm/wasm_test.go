//go:build !js

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/kith/kith/internal/test/testenv"
)

func TestUnderNode(t *testing.T) {
	node := testenv.Program(t, "node")
	run := func(env []string, name string, args ...string) string {
		t.Helper()
		var complaints strings.Builder
		cmd := exec.CommandContext(t.Context(), name, args...)
		cmd.Env, cmd.Stderr = append(os.Environ(), env...), &complaints
		output, err := cmd.Output()
		if err != nil {
			t.Fatalf("%s: %v\n%s%s", cmd, err, output, &complaints)
		}
		return strings.TrimSpace(string(output))
	}

	dir := t.TempDir()
	module := filepath.Join(dir, "kith.wasm")
	run([]string{"GOOS=js", "GOARCH=wasm"}, "go", "build", "-o", module, ".")
	loader, err := os.ReadFile(filepath.Join(run(nil, "go", "env", "GOROOT"), "lib", "wasm", "wasm_exec.js"))
	if err == nil {
		err = os.WriteFile(filepath.Join(dir, "wasm_exec.js"), loader, 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}

	const want = `Bob holds: read
Bob reads: ["Meet at noon"]
Bob may not write.
Bob holds: none
Bob reads: ["Meet at noon",null]
A bad id is refused.
Alice reads: ["Meet at noon","Meet at two"]`
	if got := run(nil, node, "run.mjs", module); got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}
