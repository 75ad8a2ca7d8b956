//go:build js

package host_test

import (
	"syscall/js"
	"testing"

	"github.com/kith/kith/js/internal/host"
	"github.com/kith/kith/js/internal/pagestore"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/storetest"
)

// js/test/stores.test.ts runs this in Chromium and in Node.js, and gives it openBlobs.
func TestConformance(t *testing.T) {
	if js.Global().Get("openBlobs").IsUndefined() {
		t.Skip("run npm test in js")
	}
	storetest.RunDurable(t, func(t *testing.T) storetest.Opener {
		return func() (store.Store, error) {
			blobs, err := host.Await(js.Global(), "openBlobs", t.Name())
			if err != nil {
				return nil, err
			}
			return pagestore.Open(host.Blobs{Object: blobs})
		}
	})
}
