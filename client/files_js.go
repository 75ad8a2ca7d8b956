package client

import (
	"fmt"

	"github.com/kith/kith"
)

// useFiles has no files to offer in WebAssembly.
func useFiles(config *Config) (release func(), err error) {
	if config.Store == nil || config.Secrets == nil {
		return nil, fmt.Errorf("%w: a client in WebAssembly needs a Store and Secrets", kith.ErrInvalid)
	}
	return func() {}, nil
}
