package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/client"
	"github.com/kith/kith/internal/cli/home"
)

// An env is one run of a command. It opens what the command asks for, once,
// and closes it afterwards. It is not safe for concurrent use.
type env struct {
	stdin          io.Reader
	stdout, stderr io.Writer

	json     bool
	homeDir  string
	keyName  string
	storeURL string

	openHome *home.Home
	book     *home.Aliases
	unlocked *agent.Key
	opened   *kith.Replica
	clients  map[*kith.Replica]*client.Client
	closers  []func() error

	// patience is how long a peer may take over one message, if the command says.
	patience time.Duration
	// moment is the time that --as-of names, once it has been read.
	moment time.Time
}

// onClose runs f when the command ends, the latest first.
func (e *env) onClose(f func() error) { e.closers = append(e.closers, f) }

func (e *env) close() error {
	var err error
	for _, f := range slices.Backward(e.closers) {
		err = errors.Join(err, f())
	}
	e.closers = nil
	return err
}

func (e *env) chosenHome() string { return cmp.Or(e.homeDir, os.Getenv("KITH_HOME")) }

// home returns the chosen home, which may not exist yet.
func (e *env) home() (*home.Home, error) {
	var err error
	if e.openHome == nil {
		e.openHome, err = home.Open(e.chosenHome())
	}
	return e.openHome, err
}

// keyFile returns the key that the command acts as, still locked.
func (e *env) keyFile() (*home.KeyFile, error) {
	h, err := e.home()
	if err != nil {
		return nil, err
	}
	return h.Key(cmp.Or(e.keyName, os.Getenv("KITH_AS")))
}

// key returns the key that the command acts as, asking for its passphrase if it has one.
func (e *env) key(ctx context.Context) (*agent.Key, error) {
	if e.unlocked != nil {
		return e.unlocked, nil
	}
	file, err := e.keyFile()
	if err != nil {
		return nil, err
	}
	e.unlocked, err = e.unlock(ctx, file)
	return e.unlocked, err
}

// identity returns whom the command acts for, and with which key. They are the
// same for a key that is no person's device.
func (e *env) identity() (person, device agent.ID, err error) {
	file, err := e.keyFile()
	if err != nil {
		return person, device, err
	}
	settings, err := e.openHome.Settings()
	return cmp.Or(settings.Persons[file.ID], file.ID), file.ID, err
}

// adoptIdentity makes the named local key the home's default, acting for person.
func (e *env) adoptIdentity(keyName string, device, person agent.ID) error {
	h, err := e.home()
	if err != nil {
		return err
	}
	return h.UpdateSettings(func(s *home.Settings) error {
		s.Key, s.Persons[device] = keyName, person
		return nil
	})
}

// openInput opens a file, or standard input for "-", until the command ends.
func (e *env) openInput(path string) (io.Reader, error) {
	if path == "-" {
		return e.stdin, nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	e.onClose(file.Close)
	if info, err := file.Stat(); err == nil && info.IsDir() {
		return nil, fmt.Errorf("%s is a folder, not a file", path)
	}
	return file, nil
}
