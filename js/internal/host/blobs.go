//go:build js

package host

import "syscall/js"

// Blobs implements pagestore.Blobs.
type Blobs struct{ Object js.Value }

// Names lists all the blobs.
func (b Blobs) Names() ([]string, error) {
	list, err := Await(b.Object, "names")
	if err != nil {
		return nil, err
	}
	names := make([]string, list.Length())
	for i := range names {
		names[i] = list.Index(i).String()
	}
	return names, nil
}

// Read returns the blobs of some names.
func (b Blobs) Read(names []string) ([][]byte, error) {
	asked := make([]any, len(names))
	for i, name := range names {
		asked[i] = name
	}
	list, err := Await(b.Object, "read", asked)
	if err != nil {
		return nil, err
	}
	values := make([][]byte, len(names))
	for i := range values {
		values[i] = Bytes(list.Index(i))
	}
	return values, nil
}

// Write changes blobs, all or none.
func (b Blobs) Write(changes map[string][]byte) error {
	if len(changes) == 0 {
		return nil
	}
	pairs := make([]any, 0, len(changes))
	for name, value := range changes {
		pairs = append(pairs, []any{name, Array(value)})
	}
	_, err := Await(b.Object, "write", pairs)
	return err
}

// Reclaim lets go of the bytes of blobs that are gone.
func (b Blobs) Reclaim() error {
	_, err := Await(b.Object, "reclaim")
	return err
}

// Close releases the storage.
func (b Blobs) Close() error {
	_, err := Await(b.Object, "close")
	return err
}
