// Package home keeps what the command line stores in a user's folder:
//
//	home.json     the format version, the default key, and whom each key acts for
//	aliases.json  the address book
//	keys/         one file for each secret key
//	kith.db       the replica
//	pending.key   a new device's key, until it has its person
//
// Any number of processes may use one home at once.
package home

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/rogpeppe/go-internal/lockedfile"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/atomicfile"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/jsoncount"
	"github.com/kith/kith/internal/textfile"
)

// Format is the version of the layout that this package reads and writes.
const Format = 1

const settingsFile = "home.json"

// A Home is a folder that may not exist yet. The first write makes it.
type Home struct{ dir string }

// Settings say who a home acts as.
type Settings struct {
	Format int `json:"format"`
	// Key names the key that is used unless another is asked for.
	Key string `json:"key,omitempty"`
	// Persons maps a device to the person it acts for. Other keys act for themselves.
	Persons map[agent.ID]agent.ID `json:"persons,omitempty"`
	// Dismissed holds the keys of the status items that the user has seen enough of.
	Dismissed []string `json:"dismissed,omitempty"`
	// NamesRead is how many ops the replica had when names were last taken from it.
	NamesRead int `json:"names_read,omitempty"`
	// Contacts is the address book as the person's other devices last had it.
	Contacts map[string]agent.ID `json:"contacts,omitempty"`
}

// Open returns the home in dir, or under the user's configuration folder if
// dir is empty. It writes nothing.
func Open(dir string) (*Home, error) {
	if dir == "" {
		config, err := os.UserConfigDir()
		if err != nil {
			return nil, hint.With(fmt.Errorf("no folder for a home: %w", err), "name one with --home or KITH_HOME")
		}
		dir = filepath.Join(config, "kith")
	}
	h := &Home{dir}
	if _, err := h.Settings(); err != nil {
		return nil, err
	}
	return h, nil
}

// Dir returns the home's folder.
func (h *Home) Dir() string { return h.dir }

// Path returns the path of a file in the home.
func (h *Home) Path(name string) string { return filepath.Join(h.dir, name) }

// StorePath returns the path of the replica's file.
func (h *Home) StorePath() string { return h.Path("kith.db") }

// Create makes the home if it is not there.
func (h *Home) Create() error {
	if _, err := os.Stat(h.Path(settingsFile)); err == nil {
		return nil
	}
	return h.UpdateSettings(func(*Settings) error { return nil })
}

// Settings reads the home's settings.
func (h *Home) Settings() (Settings, error) {
	settings := Settings{Format: Format}
	err := h.readJSON(settingsFile, &settings)
	if settings.Format > Format {
		return Settings{}, hint.With(fmt.Errorf("%s has format %d, and this Kith reads format %d", h.dir, settings.Format, Format),
			"install a newer Kith")
	}
	if settings.Persons == nil {
		settings.Persons = map[agent.ID]agent.ID{}
	}
	return settings, err
}

// UpdateSettings changes the settings, unless change fails. Change must not
// write to the home.
func (h *Home) UpdateSettings(change func(*Settings) error) error {
	return h.locked(func() error {
		settings, err := h.Settings()
		if err != nil {
			return err
		}
		if err := change(&settings); err != nil {
			return err
		}
		return h.writeJSON(settingsFile, settings)
	})
}

// Exclusive runs a task while no other process runs the task of that name in
// this home. The task may write to the home.
func (h *Home) Exclusive(name string, task func() error) error {
	if err := os.MkdirAll(h.dir, 0o700); err != nil {
		return err
	}
	unlock, err := lockedfile.MutexAt(h.Path(name + ".lock")).Lock()
	if err != nil {
		return err
	}
	defer unlock()
	return task()
}

func (h *Home) locked(write func() error) error { return h.Exclusive("home", write) }

// readJSON leaves into as it is if the file is missing.
func (h *Home) readJSON(name string, into any) error {
	text, err := textfile.ReadFile(h.Path(name), maxJSONFileBytes)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	if items, members := jsoncount.Values(text); items+members > spareJSONValues+len(text)/bytesPerJSONValue {
		err = errors.New("it is full of entries that are too short to mean anything")
	} else {
		err = json.Unmarshal([]byte(text), into)
	}
	if err != nil {
		return hint.With(fmt.Errorf("%s is damaged: %w", h.Path(name), err), "mend it in an editor, or restore it from a backup")
	}
	return nil
}

func (h *Home) writeJSON(name string, value any) error {
	data, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	return atomicfile.Replace(h.Path(name), append(data, '\n'))
}

// Owns reports whether file is the home's replica, settings or address book.
func (h *Home) Owns(file fs.FileInfo) bool {
	for _, path := range []string{h.StorePath(), h.Path(settingsFile), h.Path(aliasesFile)} {
		if own, err := os.Stat(path); err == nil && os.SameFile(own, file) {
			return true
		}
	}
	return false
}
