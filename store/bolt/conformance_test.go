package bolt_test

import (
	"path/filepath"
	"testing"

	"github.com/kith/kith/store"
	"github.com/kith/kith/store/bolt"
	"github.com/kith/kith/store/storetest"
)

var (
	_ store.Nonces = (*bolt.Store)(nil)
	_ store.Eraser = (*bolt.Shared)(nil)
	_ store.Shared = (*bolt.Shared)(nil)
)

func TestConformance(t *testing.T) {
	storetest.RunDurable(t, func(t *testing.T) storetest.Opener {
		path := filepath.Join(t.TempDir(), "store")
		return func() (store.Store, error) { return bolt.Open(path) }
	})
}

func TestSharedConformance(t *testing.T) {
	storetest.RunDurable(t, func(t *testing.T) storetest.Opener {
		path := filepath.Join(t.TempDir(), "store")
		return func() (store.Store, error) { return bolt.OpenShared(path) }
	})
}
