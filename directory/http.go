package directory

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/jsoncount"
)

// An httpSource asks an API that it trusts.
type httpSource struct {
	fetcher *fetcher
	base    *url.URL
}

func (s *httpSource) IsMember(ctx context.Context, _ string, id agent.ID) (bool, error) {
	// Endpoints written for repo.box expect the bare address.
	target := s.base.JoinPath("members", strings.TrimPrefix(id.String(), "evm:"))
	body, err := s.fetcher.get(ctx, target, maxAnswerSize)
	if err != nil {
		return false, err
	}
	return decodeAnswer(body)
}

func (s *httpSource) ListMembers(ctx context.Context, _ string) ([]agent.ID, error) {
	ids, err := fetchList(ctx, s.fetcher, s.base.JoinPath("members"))
	if isMissingRoute(err) {
		return nil, ErrNoList // this route is optional
	}
	return ids, err
}

func isMissingRoute(err error) bool {
	status, _ := errors.AsType[statusError](err)
	return status == http.StatusNotFound || status == http.StatusMethodNotAllowed || status == http.StatusNotImplemented
}

func fetchList(ctx context.Context, f *fetcher, target *url.URL) ([]agent.ID, error) {
	body, err := f.get(ctx, target, maxListSize)
	if err != nil {
		return nil, err
	}
	return decodeList(body)
}

var (
	errNotAnswer = errors.New(`its reply is not {"member": true} or {"member": false}`)
	errNotList   = errors.New("its reply is not a JSON list of strings")
)

// decodeAnswer walks the object itself, since json.Unmarshal would take
// "Member" for "member" and the last of two for the only one.
func decodeAnswer(body []byte) (bool, error) {
	decoder := json.NewDecoder(bytes.NewReader(body))
	if first, err := decoder.Token(); err != nil || first != json.Delim('{') || !json.Valid(body) {
		return false, errNotAnswer
	}
	var answers []string
	for decoder.More() {
		var value json.RawMessage
		key, err := decoder.Token()
		if err != nil || decoder.Decode(&value) != nil {
			return false, errNotAnswer
		}
		if key == "member" {
			answers = append(answers, string(value))
		}
	}
	if len(answers) != 1 || answers[0] != "true" && answers[0] != "false" {
		return false, errNotAnswer
	}
	return answers[0] == "true", nil
}

// decodeList returns the good entries even if there are bad ones, so that one
// slip does not hide everybody.
func decodeList(body []byte) ([]agent.ID, error) {
	if count, _ := jsoncount.Values(body); count > maxListed {
		return nil, fmt.Errorf("it lists more than %d members", maxListed)
	}
	var entries []string
	if err := json.Unmarshal(body, &entries); err != nil || entries == nil {
		return nil, errNotList
	}
	var problem error
	ids := make([]agent.ID, 0, len(entries))
	for _, entry := range entries {
		if id, err := ParseMember(entry); err == nil {
			ids = append(ids, id)
		} else if problem == nil {
			problem = fmt.Errorf("it lists %s, which is not an id", quote(entry))
		}
	}
	return ids, problem
}
