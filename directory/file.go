package directory

import (
	"bytes"
	"os"
	"sync"
	"time"
)

// settleTime is how long a file must have been left alone before its size and
// date can be trusted to show the next change.
const settleTime = 2 * time.Second

// A File follows a configuration file as it is edited. It is safe for concurrent use.
type File struct {
	path    string
	options []Option

	mu        sync.Mutex
	seen      os.FileInfo // nil if the file must be read again
	data      []byte
	directory *Directory
	err       error
}

// Follow returns a File. It reads nothing until [File.Current].
func Follow(path string, options ...Option) *File { return &File{path: path, options: options} }

// Current returns what the file says now. That is the same Directory, with its
// cached answers, for as long as the text is the same. While the file is
// missing or wrong it returns the error, never older groups.
func (f *File) Current() (*Directory, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	info, err := os.Stat(f.path)
	if err != nil {
		return nil, err
	}
	if f.seen != nil && os.SameFile(f.seen, info) && f.seen.Size() == info.Size() && f.seen.ModTime().Equal(info.ModTime()) {
		return f.directory, f.err
	}
	settled := time.Since(info.ModTime()) > settleTime
	data, err := readFile(f.path)
	if err != nil {
		return nil, err
	}
	if f.data == nil || !bytes.Equal(data, f.data) {
		f.data = data
		f.directory, f.err = Parse(f.path, data, f.options...)
	}
	if f.seen = nil; settled {
		f.seen = info
	}
	return f.directory, f.err
}
