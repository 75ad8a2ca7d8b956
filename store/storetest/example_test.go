package storetest_test

import (
	"path/filepath"
	"testing"

	"github.com/kith/kith/store"
	"github.com/kith/kith/store/bolt"
	"github.com/kith/kith/store/storetest"
)

// A store's own package runs the suite from one test. Each call of the outer
// function makes an empty store, and the inner one opens that store again.
func Example() {
	testConformance := func(t *testing.T) {
		storetest.RunDurable(t, func(t *testing.T) storetest.Opener {
			path := filepath.Join(t.TempDir(), "kith.db")
			return func() (store.Store, error) { return bolt.Open(path) }
		})
	}
	_ = testConformance // In a _test.go file, declare it as func TestConformance.
}
