package bolt

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"go.etcd.io/bbolt"

	"github.com/kith/kith/store/bolt/internal/pages"
)

// createIfAbsent makes a database at path, filled by setUp, unless there is
// one. It appears whole or not at all, so a short file always means damage.
func createIfAbsent(path string, setUp func(*bbolt.Tx) error) error {
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := create(path, setUp); err != nil {
		return fmt.Errorf("cannot create %s: %w", path, err)
	}
	return nil
}

func create(path string, setUp func(*bbolt.Tx) error) error {
	dir, name := filepath.Dir(path), filepath.Base(path)
	draft, err := os.CreateTemp(dir, name+".new-") // mode 0600
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(draft.Name()) }()
	if err := draft.Close(); err != nil {
		return err
	}
	db, err := bbolt.Open(draft.Name(), 0o600, &bbolt.Options{PageSize: pages.Size})
	if err != nil {
		return err
	}
	if err := errors.Join(db.Update(setUp), db.Close()); err != nil {
		return err
	}
	// A link, unlike a rename, cannot replace a store that another process
	// made meanwhile. Only some file systems have links.
	if os.Link(draft.Name(), path) != nil {
		if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
			if err := os.Rename(draft.Name(), path); err != nil {
				return err
			}
		}
	}
	if folder, err := os.Open(dir); err == nil {
		_ = folder.Sync() // Windows can neither do this nor needs to.
		_ = folder.Close()
	}
	return nil
}
