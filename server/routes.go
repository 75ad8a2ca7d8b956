package server

import (
	"net/http"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/server/api"
)

func (s *Server) addRoutes() {
	s.Handle("GET /api/whoami", func(w http.ResponseWriter, _ *http.Request, caller agent.ID) error {
		return writeJSON(w, api.Caller{ID: caller})
	})
	s.Handle("GET /api/groups", s.listGroups)
	s.Handle("GET /api/groups/{id}", s.showGroup)
	s.Handle("GET /api/groups/{id}/check/{agent}", s.check)
	s.Handle("GET /api/groups/{id}/why/{agent}", s.why)
	s.Handle("POST /api/check", s.checkBatch)
	s.Handle("GET /api/collection", s.listCollection)
	s.handle("GET /api/bundle", allowance{maxBodySize, streamLifetime}, s.download)
	s.handle("POST /api/bundle", allowance{maxBundleSize, requestTimeout}, s.upload)
	s.handle("GET /api/changes", allowance{maxBodySize, streamLifetime}, s.changes)
}
