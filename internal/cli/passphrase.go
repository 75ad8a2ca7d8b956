package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"

	"golang.org/x/term"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/safetext"
	"github.com/kith/kith/internal/textfile"
)

// unlock opens a key file, asking for its passphrase if it has one.
func (e *env) unlock(ctx context.Context, file *home.KeyFile) (*agent.Key, error) {
	if !file.Locked() {
		return file.Unlock("")
	}
	name := cmp.Or(file.Name, file.ID.String())
	passphrase, err := passphraseFromEnvironment()
	if err == nil && passphrase == "" {
		passphrase, err = e.askSecret(ctx, "Passphrase for "+safetext.Line(name))
	}
	var key *agent.Key
	if err == nil {
		key, err = file.Unlock(passphrase)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot unlock the key %s: %w", name, err)
	}
	return key, nil
}

// newPassphrase returns the passphrase for a new key, or "" if none is wanted.
// One in the environment is always used: whoever set it expects locked keys.
func (e *env) newPassphrase(ctx context.Context, wanted bool) (string, error) {
	passphrase, err := passphraseFromEnvironment()
	if err != nil || passphrase != "" || !wanted {
		return passphrase, err
	}
	if passphrase, err = e.askSecret(ctx, "New passphrase"); err != nil {
		return "", err
	}
	if passphrase == "" {
		return "", hint.With(errors.New("the passphrase is empty"), "leave out --passphrase for a key without one")
	}
	again, err := e.askSecret(ctx, "Once more")
	if err == nil && again != passphrase {
		err = errors.New("the two passphrases differ")
	}
	return passphrase, err
}

func passphraseFromEnvironment() (string, error) {
	path := os.Getenv("KITH_PASSPHRASE_FILE")
	if path == "" {
		return os.Getenv("KITH_PASSPHRASE"), nil
	}
	text, err := textfile.ReadFile(path, maxPassphraseFileBytes)
	passphrase, _, _ := strings.Cut(text, "\n")
	if err == nil && passphrase == "" {
		err = fmt.Errorf("the first line of %s holds no passphrase", path)
	}
	return passphrase, err
}

// askSecret reads a line from the terminal without showing it. Standard input
// may be carrying data, so it turns to the process's own terminal.
func (e *env) askSecret(ctx context.Context, prompt string) (string, error) {
	noTerminal := hint.With(errors.New("there is no terminal to ask for a passphrase"), "set KITH_PASSPHRASE or KITH_PASSPHRASE_FILE")
	if !isTerminal(e.stdin) && !isTerminal(e.stderr) {
		return "", noTerminal
	}
	device := "/dev/tty"
	if runtime.GOOS == "windows" {
		device = "CONIN$"
	}
	tty, err := os.OpenFile(device, os.O_RDWR, 0)
	if err != nil {
		return "", noTerminal
	}
	defer func() { _ = tty.Close() }()
	fd := int(tty.Fd())
	before, err := term.GetState(fd)
	if err != nil {
		return "", noTerminal
	}
	fmt.Fprint(e.stderr, prompt+": ")
	defer fmt.Fprintln(e.stderr)

	var line []byte
	done := make(chan error, 1)
	go func() {
		var err error
		line, err = term.ReadPassword(fd)
		done <- err
	}()
	select {
	case err := <-done:
		return string(line), err
	case <-ctx.Done():
		_ = term.Restore(fd, before)
		return "", ctx.Err()
	}
}
