package server

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"
	"unicode/utf8"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/internal/jsoncount"
	"github.com/kith/kith/server/api"
)

func (v sight) decide(q api.Question) api.Answer {
	if !v.mayPull(q.Target) {
		return api.Answer{NotFound: true}
	}
	rights := v.Rights(q.Target, q.Agent, v.about(q.Agent, v.with(q.With)))
	return api.Answer{Allowed: rights.Has(q.Right), Rights: rights}
}

func (s *Server) check(w http.ResponseWriter, r *http.Request, caller agent.ID) error {
	p := readParams(r)
	question := api.Question{
		Target: p.pathID("id"), Agent: p.pathID("agent"), Right: optional(p, "right", capability.ParseRight, 0), With: p.with(),
	}
	if question.Right == 0 {
		p.fail("the right is missing; add ?right= and one of pull, read, write, admit and manage")
	}
	return s.answer(w, p, caller, func(v sight) (any, error) {
		answer := v.decide(question)
		if answer.NotFound {
			return nil, errNotFound
		}
		return answer, nil
	})
}

func (s *Server) why(w http.ResponseWriter, r *http.Request, caller agent.ID) error {
	p := readParams(r)
	target, holder, values := p.pathID("id"), p.pathID("agent"), p.with()
	return s.answer(w, p, caller, func(v sight) (any, error) {
		if !v.mayPull(target) {
			return nil, errNotFound
		}
		return v.Explain(target, holder, v.about(holder, v.with(values))), nil
	})
}

func (s *Server) checkBatch(w http.ResponseWriter, r *http.Request, caller agent.ID) error {
	questions, err := decodeBatch(r.Body)
	if err != nil {
		return err
	}
	return s.answer(w, readParams(r), caller, func(v sight) (any, error) {
		answers := api.BatchAnswers{Results: make([]api.Answer, len(questions))}
		for i, question := range questions {
			answers.Results[i] = v.decide(question)
		}
		return answers, nil
	})
}

func decodeBatch(body io.Reader) ([]api.Question, error) {
	data, err := io.ReadAll(body)
	if err != nil || !utf8.Valid(data) {
		return nil, badRequest("the body must be JSON in UTF-8")
	}
	// Windows tools put a byte-order mark first.
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	// The checks are a batch's only list.
	if checks, fields := jsoncount.Values(data); checks > maxChecks {
		return nil, failure(http.StatusRequestEntityTooLarge, "too_large", "a batch may have at most %d checks", maxChecks)
	} else if fields > maxBatchFields {
		return nil, badRequest("the body has too many fields; a check may give at most %d values", authop.MaxCaveats)
	}
	var batch api.Batch
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	err = decoder.Decode(&batch)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return nil, badRequest("the body has a JSON %.40s where it may not, at byte %d", wrong.Value, wrong.Offset)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, badRequest("the body is not a batch of checks: %.200s", strings.TrimPrefix(err.Error(), "json: "))
	}
	if _, err := decoder.Token(); batch.Checks == nil || !errors.Is(err, io.EOF) {
		return nil, badRequest(`the body must be one JSON object, {"checks": […]}`)
	}
	for i, question := range batch.Checks {
		if question.Target.IsZero() || question.Agent.IsZero() || question.Right == 0 {
			return nil, badRequest("checks[%d] needs a target, an agent and a right", i)
		}
		if err := checkWith(question.With); err != nil {
			return nil, badRequest("checks[%d]: %v", i, err)
		}
	}
	return batch.Checks, nil
}
