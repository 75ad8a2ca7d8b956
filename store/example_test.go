package store_test

import (
	"context"
	"fmt"
	"log"

	"github.com/kith/kith/store"
	"github.com/kith/kith/store/memory"
)

// Records and entries are committed together or not at all.
func Example() {
	ctx := context.Background()
	var s store.Store = memory.New()
	tx, err := s.Begin(ctx)
	if err != nil {
		log.Fatal(err)
	}
	defer tx.Rollback()
	records := []store.Record{{Data: []byte("first")}, {Data: []byte("second")}}
	entries := []store.Entry{{Space: "settings", Key: []byte("theme"), Value: []byte("dark")}}
	if err := tx.Commit(ctx, records, entries); err != nil {
		log.Fatal(err)
	}

	err = s.Scan(ctx, 1, func(record store.Record) error {
		fmt.Printf("after record 1: %s\n", record.Data)
		return nil
	})
	if err != nil {
		log.Fatal(err)
	}
	settings, err := s.Entries(ctx, "settings")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s: %s\n", settings[0].Key, settings[0].Value)
	// Output:
	// after record 1: second
	// theme: dark
}
