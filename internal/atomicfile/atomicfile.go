// Package atomicfile writes files so that a reader or a crash sees all of one or none of it.
package atomicfile

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// Replace writes a file of mode 0600, so that a reader or a crash sees
// either the old content or the new.
func Replace(path string, data []byte) error { return ReplaceWith(path, writing(data)) }

func writing(data []byte) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}
}

// ReplaceWith is Replace for content that is produced as it is written.
func ReplaceWith(path string, write func(io.Writer) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	temp, err := os.CreateTemp(filepath.Dir(path), ".kith-*")
	if err != nil {
		return &fs.PathError{Op: "write", Path: path, Err: errors.Unwrap(err)}
	}
	if err := fill(temp, write); err != nil {
		return err
	}
	if err := Rename(temp.Name(), path); err != nil {
		_ = os.Remove(temp.Name())
		return &fs.PathError{Op: "write", Path: path, Err: errors.Unwrap(err)}
	}
	return nil
}

// Create writes a new file of mode 0600, and fails with [fs.ErrExist] if path exists.
func Create(path string, data []byte) error {
	temp, err := os.CreateTemp(filepath.Dir(path), ".kith-*")
	if err != nil {
		return &fs.PathError{Op: "open", Path: path, Err: errors.Unwrap(err)}
	}
	if err := fill(temp, writing(data)); err != nil {
		return err
	}
	defer syncDir(path)
	defer func() { _ = os.Remove(temp.Name()) }() // A stray one does no harm.
	if err := os.Link(temp.Name(), path); err == nil {
		return nil
	}
	// Path exists, or this is a file system without links, as on most USB sticks.
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	return fill(file, writing(data))
}

// fill writes a new file durably and closes it, or removes it.
func fill(file *os.File, write func(io.Writer) error) error {
	err := cmp.Or(write(file), file.Sync(), file.Close())
	if err != nil {
		_ = os.Remove(file.Name())
	}
	return err
}

// syncDir makes a new name durable on the systems that can sync a folder.
func syncDir(path string) {
	if dir, err := os.Open(filepath.Dir(path)); err == nil {
		_ = dir.Sync()
		_ = dir.Close()
	}
}

// Rename is [os.Rename], made durable.
func Rename(from, to string) error {
	err := os.Rename(from, to)
	syncDir(to)
	return err
}
