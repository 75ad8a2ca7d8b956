package main

import (
	"context"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/client"
	"github.com/kith/kith/store/bolt"
)

// open is [client.Open], unless the folder has a key of its own in profile.json, as
// older ones do. That shows how an app which keeps its own key can use a client.
func open(ctx context.Context, config client.Config) (*client.Client, error) {
	data, err := os.ReadFile(filepath.Join(config.Dir, "profile.json"))
	if err != nil {
		return client.Open(ctx, config)
	}
	var profile struct{ Secret []byte }
	if err := json.Unmarshal(data, &profile); err != nil {
		return nil, err
	}
	key, err := agent.KeyFromSecret(agent.Ed25519, profile.Secret)
	if err != nil {
		return nil, err
	}
	store, err := bolt.Open(filepath.Join(config.Dir, "kith.db"))
	if err != nil {
		return nil, err
	}
	replica, err := kith.Open(ctx, store, key)
	if err != nil {
		return nil, errors.Join(err, store.Close())
	}
	return client.Use(ctx, replica, config), nil
}
