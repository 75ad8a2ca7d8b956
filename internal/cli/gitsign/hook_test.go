package gitsign

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/kith/kith/internal/test/testenv"
)

func TestTrialPushTellsWhetherTheHookIsInForce(t *testing.T) {
	testenv.Program(t, "git")
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	repo := Repo{Dir: t.TempDir(), Env: append(os.Environ(), "GIT_CONFIG_GLOBAL="+os.DevNull, "GIT_CONFIG_NOSYSTEM=1")}
	_, err := repo.run(t.Context(), "", "init", "--bare")
	must(err)
	receiver, err := repo.Receiver(t.Context())
	must(err)
	path, err := receiver.HookPath(t.Context())
	must(err)
	must(os.MkdirAll(filepath.Dir(path), 0o755))

	complain := "echo '" + (&NotCommitError{trialRef}).Error() + "' >&2; "
	for _, hook := range []struct {
		name, script string
		mode         fs.FileMode
		inForce      bool
	}{
		{"refuses", complain + "exit 1", 0o755, true},
		{"is not executable", complain + "exit 1", 0o644, false},
		{"only complains", complain + "exit 0", 0o755, false},
		{"cannot find its program", "exec ./missing", 0o755, false},
	} {
		must(os.WriteFile(path, []byte("#!/bin/sh\n"+hook.script+"\n"), 0o600))
		must(os.Chmod(path, hook.mode))
		if err := receiver.TryHook(t.Context()); (err == nil) != hook.inForce {
			t.Errorf("a hook that %s gives %v", hook.name, err)
		}
		if refs, err := repo.run(t.Context(), "", "for-each-ref"); refs != "" || err != nil {
			t.Errorf("a hook that %s leaves the refs %q, %v", hook.name, refs, err)
		}
	}
}
