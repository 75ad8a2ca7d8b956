//go:build !js

package client

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/rogpeppe/go-internal/lockedfile"

	"github.com/kith/kith"
	"github.com/kith/kith/internal/atomicfile"
	"github.com/kith/kith/store/bolt"
)

// useFiles fills in the store and the secrets that a config leaves to its folder.
// Until release is called no other process opens that folder, or two first Opens
// could each make a key.
func useFiles(config *Config) (release func(), err error) {
	if config.Store != nil && config.Secrets != nil {
		return func() {}, nil
	}
	if config.Dir == "" {
		return nil, fmt.Errorf("%w: a client needs a Dir, or a Store and Secrets", kith.ErrInvalid)
	}
	if err := os.MkdirAll(config.Dir, 0o700); err != nil {
		return nil, err
	}
	if _, err := os.Stat(filepath.Join(config.Dir, "home.json")); err == nil {
		return nil, fmt.Errorf("%w: %s is a home of the command line\nhint: give the app a folder of its own, and link it with: kith device link", kith.ErrInvalid, config.Dir)
	}
	if release, err = lockedfile.MutexAt(filepath.Join(config.Dir, "open.lock")).Lock(); err != nil {
		return nil, err
	}
	if config.Secrets == nil {
		config.Secrets = secretFiles(config.Dir)
	}
	if config.Store == nil {
		if config.Store, err = bolt.OpenShared(filepath.Join(config.Dir, "kith.db")); err != nil {
			release()
			return nil, err
		}
	}
	return release, nil
}

// secretFiles is a folder with a file for each secret, which only its owner can read.
type secretFiles string

func (dir secretFiles) path(name string) string { return filepath.Join(string(dir), name+".secret") }

func (dir secretFiles) Load(_ context.Context, name string) ([]byte, error) {
	value, err := os.ReadFile(dir.path(name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return value, err
}

func (dir secretFiles) Save(_ context.Context, name string, value []byte) error {
	return atomicfile.Replace(dir.path(name), value)
}
