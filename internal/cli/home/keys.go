package home

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"lukechampine.com/blake3"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/hint"
)

const keysDir = "keys"

// ErrNoKey reports a home without a default key.
var ErrNoKey = errors.New("no identity yet")

// windowsDevice matches the names that Windows takes for a device, whatever extension follows.
var windowsDevice = regexp.MustCompile(`^(con|prn|aux|nul|(com|lpt)[0-9])$`)

// KeyPath returns the file of the key with that name. A name that some file
// system could not hold is simplified and told apart by its hash.
func (h *Home) KeyPath(name string) string {
	folded := Fold(name)
	plain := strings.Map(func(r rune) rune {
		if 'a' <= r && r <= 'z' || '0' <= r && r <= '9' || strings.ContainsRune("+-_", r) {
			return r
		}
		return '_'
	}, folded)
	// A key that already has such a file keeps it.
	if windowsDevice.MatchString(plain) && !isRegularFile(filepath.Join(h.Path(keysDir), plain+".key")) {
		plain += "_"
	}
	if plain != folded {
		sum := blake3.Sum256([]byte(folded))
		plain = fmt.Sprintf("%.64s.%x", plain, sum[:4])
	}
	return filepath.Join(h.Path(keysDir), plain+".key")
}

func isRegularFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

// AddKey stores key, under passphrase unless that is empty, and makes name its
// alias. It fails if the name is another key's or another agent's.
func (h *Home) AddKey(name string, key *agent.Key, passphrase string) error {
	name, err := CleanName(name)
	if err != nil {
		return err
	}
	file, err := NewKeyFile(name, key, passphrase)
	if err != nil {
		return err
	}
	return h.UpdateAliases(func(aliases *Aliases) error {
		if existing, err := ReadKeyFile(h.KeyPath(name)); err == nil && existing.ID == key.ID() {
			return aliases.Add(name, key.ID()) // An earlier call was stopped before it saved the alias.
		} else if _, err := os.Stat(h.KeyPath(name)); err == nil {
			return hint.With(fmt.Errorf("there is already a key named %q", name), "Kith never overwrites a key; choose another name")
		}
		if err := aliases.Add(name, key.ID()); err != nil {
			return err
		}
		if err := os.MkdirAll(h.Path(keysDir), 0o700); err != nil {
			return err
		}
		return file.Write(h.KeyPath(name))
	})
}

// Keys returns the home's keys in order of file name.
func (h *Home) Keys() ([]*KeyFile, error) {
	entries, err := os.ReadDir(h.Path(keysDir))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var files []*KeyFile
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) != ".key" {
			continue
		}
		file, err := ReadKeyFile(filepath.Join(h.Path(keysDir), entry.Name()))
		if err != nil {
			return nil, err
		}
		files = append(files, file)
	}
	return files, nil
}

// Key finds a key by its name, by its id or an alias, or by the id or an alias
// of the person it acts for. The empty name is the default key.
func (h *Home) Key(name string) (*KeyFile, error) {
	settings, err := h.Settings()
	if err != nil {
		return nil, err
	}
	if name == "" {
		if name = settings.Key; name == "" {
			return nil, hint.With(fmt.Errorf("%w in %s", ErrNoKey, h.dir), "make one with: kith init NAME")
		}
	}
	if file, err := ReadKeyFile(h.KeyPath(name)); !errors.Is(err, fs.ErrNotExist) {
		return file, err
	}
	id, err := agent.Parse(name)
	if err != nil {
		aliases, err := h.Aliases()
		if err != nil {
			return nil, err
		}
		alias, _ := aliases.Lookup(name)
		id = alias.ID
	}
	files, err := h.Keys()
	if err != nil {
		return nil, err
	}
	for _, file := range files {
		if !id.IsZero() && (file.ID == id || settings.Persons[file.ID] == id) {
			return file, nil
		}
	}
	return nil, hint.With(fmt.Errorf("no key for %q in %s", name, h.dir), "see the keys here with: kith key list")
}
