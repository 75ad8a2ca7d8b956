package client

import "context"

// Secrets keeps a device's few secrets: in files by default, or in a system's keychain.
type Secrets interface {
	// Load returns the value of a name, or nil if it has none.
	Load(ctx context.Context, name string) ([]byte, error)
	// Save replaces the value of a name, all at once and durably.
	Save(ctx context.Context, name string, value []byte) error
}
