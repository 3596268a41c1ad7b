package holdfast

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
)

// Refusal is the error for a request that the devnet answered with one.
type Refusal struct {
	Code    string `json:"code"`
	Message string `json:"error"`
	Status  int    `json:"-"`
}

func (r *Refusal) Error() string {
	return r.Code + ": " + r.Message
}

// Fields are those of a query, or settings. An empty value is left out of a query.
type Fields = map[string]string

type object = map[string]any

// It uses no proxy, and waits for as long as a call mines.
var client = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}

func withQuery(path string, query Fields) string {
	values := url.Values{}
	for name, value := range query {
		if value != "" {
			values.Set(name, value)
		}
	}
	return strings.TrimSuffix(path+"?"+values.Encode(), "?")
}

// send returns the reply, and the query of the next page if that is part of a list.
func (d *Devnet) send(method, target string, body []byte) (reply []byte, next string, err error) {
	request, err := http.NewRequest(method, d.URL+target, bytes.NewReader(body))
	if err != nil {
		return nil, "", err
	}
	if d.token != "" {
		request.Header.Set("Authorization", "Bearer "+d.token)
	}
	response, err := client.Do(request)
	if err != nil {
		return nil, "", fmt.Errorf("the devnet does not answer: %w", err)
	}
	defer response.Body.Close()
	if reply, err = io.ReadAll(response.Body); err != nil {
		return nil, "", err
	}
	if response.StatusCode != http.StatusOK {
		refusal := &Refusal{Code: "http_error", Message: response.Status, Status: response.StatusCode}
		_ = json.Unmarshal(reply, refusal)
		return nil, "", refusal
	}
	next, _, _ = strings.Cut(strings.TrimPrefix(response.Header.Get("Link"), "<"), ">")
	return reply, next, nil
}

func exchange[T any](d *Devnet, method, target string, body []byte) (value T, err error) {
	reply, _, err := d.send(method, target, body)
	if err == nil {
		err = json.Unmarshal(reply, &value)
	}
	return value, err
}

func get[T any](d *Devnet, path string, query Fields) (T, error) {
	return exchange[T](d, http.MethodGet, withQuery(path, query), nil)
}

func steer[T any](d *Devnet, method, route string, fields any) (value T, err error) {
	body, err := json.Marshal(fields)
	if err != nil {
		return value, err
	}
	return exchange[T](d, method, "/dev/"+route, body)
}

func post[T any](d *Devnet, route string, fields any) (T, error) {
	return steer[T](d, http.MethodPost, route, fields)
}

func errorOf(_ any, err error) error {
	return err
}

func joined(earlier, later any) any {
	switch later := later.(type) {
	case []any:
		known, _ := earlier.([]any)
		return append(append([]any{}, known...), later...)
	case object:
		known, _ := earlier.(object)
		for name, value := range later {
			later[name] = joined(known[name], value)
		}
	}
	return later
}

// Query reads a screst route through every page, or with a "limit" only one, and decodes that into reply.
// A route is the storage contract's unless it begins with another's name, as "miner/getMinerList" does.
func (d *Devnet) Query(route string, parameters Fields, reply any) error {
	if !strings.Contains(route, "/") || strings.HasPrefix(route, "tables/") {
		route = "storage/" + route
	}
	path := "/v1/screst/" + route
	var whole any
	for target := withQuery(path, parameters); ; {
		body, next, err := d.send(http.MethodGet, target, nil)
		if err != nil {
			return err
		}
		var page any
		decoder := json.NewDecoder(bytes.NewReader(body))
		decoder.UseNumber()
		if err := decoder.Decode(&page); err != nil {
			return err
		}
		whole = joined(whole, page)
		if next == "" || parameters["limit"] != "" {
			break
		}
		target = path + next
	}
	text, err := json.Marshal(whole)
	if err != nil {
		return err
	}
	return json.Unmarshal(text, reply)
}
