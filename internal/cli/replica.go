package cli

import (
	"context"

	"github.com/kith/kith/agent"
)

// knownAgents lists the agents beyond the address book that a prefix may mean.
func (e *env) knownAgents(context.Context) ([]agent.ID, error) {
	h, err := e.home()
	if err != nil {
		return nil, err
	}
	files, err := h.Keys()
	var ids []agent.ID
	for _, file := range files {
		ids = append(ids, file.ID)
	}
	return ids, err
}
